# Reboots the host, and looks after Foca itself. It is written for the .deb, and needs ../systemd/sudo.conf.
# Upgrading also needs ProtectSystem=no there. A package's scripts run as root, so whoever may upgrade is root.
x-change: &change { methods: [POST], max_concurrent: 1 }

commands:
  # A daemon that could not start again would leave the host out of reach, so these two check its files first.
  host_reboot:
    <<: *change
    description: Reboot the host
    cmd: foca check > /dev/null && sudo -n systemctl reboot
    restarts: host

  foca_restart:
    <<: *change
    description: Restart Foca
    cmd: foca check > /dev/null && sudo -n systemctl --no-block restart foca
    restarts: daemon

  foca_reload:
    <<: *change
    description: Reload Foca's commands; fails if they have an error
    cmd: [foca, reload]

  foca_upgrade:
    <<: *change
    description: Install the .deb of Foca that is on standard input
    cmd: [sudo, -n, /etc/foca/recipes/bin/upgrade-foca]
    stdin: 64M
    timeout: 80s
    restarts: daemon
