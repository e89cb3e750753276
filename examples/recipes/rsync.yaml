# The source and the target are fixed: the caller only says when. Needs ../systemd/write.conf.
commands:
  site_sync:
    description: Make /srv/site match its source, and list what changed
    cmd: [rsync, --recursive, --times, --links, --safe-links, --perms, '--chmod=D755,F644', --delete-delay,
          --delay-updates, --itemize-changes, 'rsync://files.example.com/site/{%release%}/', /srv/site/]
    params:
      release: { choices: [stable, next], default: stable }
    methods: [POST]
    max_concurrent: 1
    timeout: 10m
