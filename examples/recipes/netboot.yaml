# Brings machines up from the network, on the host that runs dnsmasq with netboot/dnsmasq.conf.
# The daemon's user must own machines and tftp/pxelinux.cfg in /srv/netboot, and needs them in ../systemd/write.conf.
# Reloading needs ../systemd/sudo.conf.
x-change: &change { methods: [POST], max_concurrent: 1, timeout: 50s }
x-name: &name
  pattern: '[a-z]([a-z0-9-]*[a-z0-9])?'
  max_length: 63
  description: A host name without its domain, in lower case

defaults:
  env:
    NETBOOT_ROOT: /srv/netboot
    # This host's own address on the boot network, as in netboot/dnsmasq.conf.
    NETBOOT_SERVER: 10.9.0.1/24
    NETBOOT_LEASES: /var/lib/misc/dnsmasq.leases
    NETBOOT_RELOAD: sudo -n systemctl reload dnsmasq

# Each is a file in /srv/netboot/tftp/profiles.
x-profiles: &profiles [local, install, rescue]

commands:
  netboot_add:
    <<: *change
    description: Add a machine, which then gets this address and name
    cmd: [./bin/netboot.mjs, add, "{%name%}", "{%mac%}", "{%address%}", "{%profile%}"]
    params:
      name: *name
      mac: { pattern: '[0-9A-Fa-f]{2}([:-][0-9A-Fa-f]{2}){5}', description: 'Such as 52:54:00:12:34:56' }
      address: { pattern: '\d{1,3}(\.\d{1,3}){3}', description: An address of the boot network }
      profile: { choices: *profiles, default: local }

  netboot_remove:
    <<: *change
    description: Remove a machine. It keeps its address until its lease ends
    cmd: [./bin/netboot.mjs, remove, "{%name%}"]
    params: { name: *name }

  netboot_profile:
    <<: *change
    description: Choose what a machine boots next
    cmd: [./bin/netboot.mjs, profile, "{%name%}", "{%profile%}"]
    params: { name: *name, profile: { choices: *profiles } }

  netboot_wake:
    <<: *change
    description: Send a machine a Wake-on-LAN packet
    cmd: [./bin/netboot.mjs, wake, "{%name%}"]
    params: { name: *name }

  netboot_list:
    description: Every machine, with its MAC, address and profile
    read_only: yes
    cmd: [./bin/netboot.mjs, list]

  netboot_leases:
    description: The addresses that are handed out now
    read_only: yes
    cmd: [./bin/netboot.mjs, leases]

  netboot_names:
    description: The names of all machines, or of those with this profile, for an inventory's source
    read_only: yes
    cmd: [./bin/netboot.mjs, names]
    args: { max: 1, pattern: '[a-z][a-z0-9_-]*' }
