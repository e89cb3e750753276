#!/bin/sh
# boot.sh BASE WORK PACKAGES: becomes systemd, on a copy-on-write view of the Debian root in BASE.
# It must run as process 1 of new pid, mount, net, uts, ipc and cgroup namespaces.
set -eu
base=$1 work=$2 packages=$3
root=$work/root

# All that the system writes goes to memory, and is gone with its mount namespace.
mount -t tmpfs tmpfs "$work"
mkdir "$root" "$work/upper" "$work/overlay"
mount -t overlay overlay -o "lowerdir=$base,upperdir=$work/upper,workdir=$work/overlay" "$root"
cd "$root"

# The kernel's settings and devices belong to the real machine, and stay out of reach.
mount -t proc proc proc
mount --bind -o ro proc/sys proc/sys
mount -t sysfs -o ro sysfs sys
mount -t cgroup2 cgroup2 sys/fs/cgroup
mount -t tmpfs -o mode=755 tmpfs dev
for device in null zero full random urandom tty; do cp -a "/dev/$device" dev/; done
mkdir dev/pts dev/shm
mount -t devpts -o newinstance,ptmxmode=0666 devpts dev/pts
ln -s pts/ptmx dev/ptmx

mkdir packages old-root
mount --bind -o ro "$packages" packages
echo testhost > etc/hostname
printf '127.0.0.1 localhost testhost\n::1 localhost\n' > etc/hosts
: > etc/resolv.conf

pivot_root . old-root
umount -l /old-root
rmdir /old-root
# As on a real host, so that services see later mounts. Nothing is shared with the real machine any more.
mount --make-rshared /
exec env -i container=other setpriv --bounding-set -sys_module,-sys_time,-sys_rawio /lib/systemd/systemd
