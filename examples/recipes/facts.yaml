commands:
  facts:
    description: This host's name, system, load, memory and addresses, as JSON
    cmd: [./bin/facts.mjs]
    cache: 10s
