#!/bin/sh
# boot.sh ROOT BOOT_ID PACKAGES: becomes systemd, in ROOT, with the boot id that is in that file.
# It must run as process 1 of new pid, mount, uts, ipc and cgroup namespaces, on a network of its own.
set -eu
root=$1 boot_id=$2 packages=$3
cd "$root"

# The kernel's settings and devices belong to the real machine, and stay out of reach.
mount -t proc proc proc
mount --bind -o ro proc/sys proc/sys
mount --bind -o ro "$boot_id" proc/sys/kernel/random/boot_id
mount -t sysfs -o ro sysfs sys
mount -t cgroup2 cgroup2 sys/fs/cgroup
mount -t tmpfs -o mode=755 tmpfs dev
for device in null zero full random urandom tty; do cp -a "/dev/$device" dev/; done
mkdir dev/pts dev/shm
mount -t devpts -o newinstance,ptmxmode=0666 devpts dev/pts
ln -s pts/ptmx dev/ptmx

mkdir -p packages old-root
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
