# Name your units here and in the sudoers file. Needs ../systemd/sudo.conf.
x-change: &change { methods: [POST], max_concurrent: 1, timeout: 80s }

defaults:
  params:
    unit: { choices: [nginx, haproxy] }

commands:
  service_status:
    description: A service's state; fails unless it is active
    read_only: yes
    cmd: [systemctl, is-active, "{%unit%}"]

  service_start: { <<: *change, description: Start a service, cmd: [sudo, -n, systemctl, start, "{%unit%}"] }
  service_stop: { <<: *change, description: Stop a service, cmd: [sudo, -n, systemctl, stop, "{%unit%}"] }
  service_restart: { <<: *change, description: Restart a service, cmd: [sudo, -n, systemctl, restart, "{%unit%}"] }
  service_reload: { <<: *change, description: Reload a service, cmd: [sudo, -n, systemctl, reload, "{%unit%}"] }

  service_ensure:
    <<: *change
    description: Start a service unless it is active
    unless: [systemctl, is-active, --quiet, "{%unit%}"]
    cmd: [sudo, -n, systemctl, start, "{%unit%}"]
