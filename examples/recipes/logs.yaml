# The daemon's user must be able to read the logs: on Debian, add it to the group adm.
x-file: &file { type: path, under: /var/log, description: "A log, such as syslog or nginx/error.log" }

commands:
  log_search:
    description: The first lines of a log that hold some text
    read_only: yes
    # grep exits 1 when it finds nothing, which is an answer. 2 is an error.
    cmd: "grep -a -F -m {%max%} -e {%text%} -- {%file%} || test $? -eq 1"
    params:
      file: *file
      text: { pattern: '[^\x00-\x1f]+', allow_dash: yes, max_length: 200 }
      max: { type: integer, min: 1, max: 10000, default: 100 }

  log_follow:
    description: Follow a log, for up to an hour
    read_only: yes
    cmd: [tail, -n, "{%lines%}", -F, --, "{%file%}"]
    params:
      file: *file
      lines: { type: integer, max: 10000, default: 10 }
    stream: yes
    timeout: 1h
    max_concurrent: 8
