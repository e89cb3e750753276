# Include this on each host. It needs Debian's monitoring-plugins-basic.
defaults: { timeout: 20 }

commands:
  check_load:
    read_only: yes
    cmd: [/usr/lib/nagios/plugins/check_load, -r, -w, "{%warn%}", -c, "{%crit%}"]
    params:
      warn: { pattern: '[\d.]+(,[\d.]+){0,2}', default: "1.5,1.2,1" }
      crit: { pattern: '[\d.]+(,[\d.]+){0,2}', default: "3,2.5,2" }

  check_disk:
    read_only: yes
    cmd: [/usr/lib/nagios/plugins/check_disk, -w, "{%warn%}%", -c, "{%crit%}%", -p, "{%path%}"]
    params:
      warn: { type: integer, max: 100, default: 20, description: The least percentage free }
      crit: { type: integer, max: 100, default: 10 }
      path: { type: path, under: /, default: / }

  check_procs:
    read_only: yes
    cmd: [/usr/lib/nagios/plugins/check_procs, -w, "{%warn%}", -c, "{%crit%}"]
    params:
      warn: { type: integer, default: 400 }
      crit: { type: integer, default: 800 }
