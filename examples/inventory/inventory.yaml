tag:
  colo: { east: ["web[01-10]", db1], west: ["web[11-20]", db2] }
  web: ["web[01-20]"]
  db: ["db[1-2]"]
  canary: ["@web&@colo.east"]
ignore: [web07]
sources:
  # @ansible:webservers is that group of Ansible's inventory. Options for ansible-inventory go after the script.
  ansible: { cmd: [./ansible-hosts.mjs, -i, /etc/ansible/hosts], cache: 60 }
