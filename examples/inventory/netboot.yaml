# Makes a tag of the machines that the host boot1 knows through ../recipes/netboot.yaml.
tag:
  lab: ["@netboot:all"]
sources:
  # @netboot:install is those with that profile. With -i, the source reaches boot1 as this file's "client" says.
  netboot: { cmd: [foca-multi, -i, netboot.yaml, -N, -w, boot1, netboot_names], cache: 60 }
