#!/bin/sh
# power.sh BASE WORK PACKAGES: boots a copy-on-write view of the Debian root in BASE, and boots it again at a reboot.
# It must run as process 1 of new namespaces. Its network and the system's files last from one boot to the next.
set -eu
base=$1 work=$2 packages=$3

# All that the system writes goes to memory, and is gone with this mount namespace.
mount -t tmpfs tmpfs "$work"
mkdir "$work/root" "$work/upper" "$work/overlay"
mount -t overlay overlay -o "lowerdir=$base,upperdir=$work/upper,workdir=$work/overlay" "$work/root"

# In a pid namespace, a reboot ends only that namespace, whose first process then seems to have died of SIGHUP.
REBOOTED=129
for boot in 1 2 3; do
  cat /proc/sys/kernel/random/uuid > "$work/boot-id-$boot"
  status=0
  unshare --pid --mount --uts --ipc --cgroup --fork --kill-child \
    sh "$(dirname "$0")/boot.sh" "$work/root" "$work/boot-id-$boot" "$packages" || status=$?
  [ "$status" = "$REBOOTED" ] || exit "$status"
done
