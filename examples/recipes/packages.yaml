# For Debian and its relatives. Name the packages here and in the sudoers file.
# Installing needs ../systemd/sudo.conf, with ProtectSystem=no.
commands:
  package_version:
    description: A package's version; fails unless it is installed
    read_only: yes
    cmd: [./bin/package-version, "{%name%}"]
    params:
      name: { pattern: "[a-z0-9][a-z0-9+.-]+" }

  package_install:
    description: Install a package from a fixed list, unless it is installed
    unless: [./bin/package-version, "{%name%}"]
    cmd: [sudo, -n, apt-get, install, -y, "{%name%}"]
    params:
      name: { choices: [htop, tmux] }
    env: { DEBIAN_FRONTEND: noninteractive }
    methods: [POST]
    max_concurrent: 1
    timeout: 10m
