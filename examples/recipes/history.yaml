# Keeps the history of configuration folders in git, outside the folders themselves. Name your folders here.
# Private keys, password files and files that not everyone may read are left out; see bin/config-snapshot.mjs.
x-store: &store /var/lib/foca/history
x-folder: &folder { choices: [/etc, /etc/nginx], default: /etc }

commands:
  history_record:
    description: Record a folder as it is now, if it has changed
    cmd: [./bin/config-history.mjs, record, *store, "{%folder%}", "{%note%}"]
    params:
      folder: *folder
      note:
        description: Why it has changed
        pattern: '[^\x00-\x20\x7f][^\x00-\x1f\x7f]*'
        max_length: 200
        default: no note
    methods: [POST]
    max_concurrent: 1

  history_log:
    description: The latest records, with who made each and the files that changed
    read_only: yes
    cmd: [./bin/config-history.mjs, log, *store, "{%folder%}", "{%count%}"]
    params:
      folder: *folder
      count: { type: integer, min: 1, max: 1000, default: 10 }

  history_diff:
    description: What has changed since the last record. Hosts with equal changes give equal answers
    read_only: yes
    cmd: [./bin/config-history.mjs, diff, *store, "{%folder%}", "{%since%}"]
    params:
      folder: *folder
      since:
        description: A record's id from the log, or a day or minute in UTC such as 2026-12-01T09:30
        pattern: '[0-9a-f]{7,40}|\d{4}-\d\d-\d\d(T\d\d:\d\d)?'
        optional: yes
    max_concurrent: 2

  history_left_out:
    description: The files whose contents are not recorded, and why
    read_only: yes
    cmd: [./bin/config-history.mjs, left-out, *store, "{%folder%}"]
    params:
      folder: *folder
    max_concurrent: 2
