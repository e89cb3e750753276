# Needs its line in the sudoers file, and ../systemd/sudo.conf.
commands:
  web_user_can_read:
    description: Whether the web server's user can read a file
    read_only: yes
    cmd: [sudo, -n, -u, www-data, /usr/bin/test, -r, "{%file%}"]
    params:
      file: { type: path, under: /srv }
