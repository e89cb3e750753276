commands:
  facts:
    description: This host's name, system, load, memory and addresses, as JSON
    read_only: yes
    cmd: [./bin/facts.mjs]
    cache: 10s
