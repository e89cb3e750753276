# What each host of the demo offers. Nothing here changes the machine: a host's "service" is a file in its own folder.
commands:
  uptime: { description: 'Time since boot, and load', read_only: yes, cmd: uptime }

  df: { description: Free disk space, read_only: yes, cmd: [df], args: true }

  app_config:
    description: The settings that the app runs with. One host has drifted
    read_only: yes
    cmd: [cat, app.conf]

  log_follow:
    description: Follow the app's log for a while, in colour
    read_only: yes
    stream: yes
    params:
      lines: { type: integer, min: 1, max: 50, default: 12, description: How many lines to wait for }
    cmd: |
      for n in $(seq {%lines%}); do
        if [ $((n % 5)) = 0 ]; then printf '\033[33mWARN\033[0m  GET /cart took %s ms\n' $((n * 90))
        else printf '\033[32mINFO\033[0m  GET /item/%s \033[2m200\033[0m\n' $n; fi
        sleep 0.5
      done

  healthy:
    description: Whether the app answers
    read_only: yes
    cmd: 'test ! -e down && echo healthy'

  drain: { description: Take the host out of the load balancer, cmd: [touch, drained] }

  enable: { description: Put it back, cmd: [rm, -f, drained] }

  deploy:
    description: Install a release. One host is slow, and one fails at its first try
    params:
      version: { pattern: '\d+\.\d+\.\d+', description: Such as 2.4.1 }
    cmd: |
      printf 'fetching app-%s\n' {%version%}
      sleep "$(cat seconds)"
      if [ -e flaky ] && [ ! -e tried ]; then
        touch tried
        printf '\033[1;31merror\033[0m: /srv/app: no space left on device\n' >&2
        exit 1
      fi
      rm -f tried
      printf '\033[32minstalled\033[0m app-%s\n' {%version%}

  service_restart:
    description: Restart a service
    params:
      unit: { choices: [app, nginx, haproxy] }
    cmd: 'sleep "$(cat seconds)"; printf "restarted %s\n" {%unit%}'
