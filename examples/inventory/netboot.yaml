# Makes a tag of the machines that the host boot1 knows through ../recipes/netboot.yaml.
tag:
  lab: ["@netboot:all"]
sources:
  # @netboot:install is those with that profile. The source runs in this file's folder, and -i names this file, so
  # that it reaches boot1 as this file's "client" says. Change that name if yours is another.
  netboot: { cmd: [foca-multi, -i, netboot.yaml, -N, -w, boot1, netboot_names] }
