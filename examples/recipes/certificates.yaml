# Lets bin/renew-certificates.mjs renew this host's certificate. The key never leaves the host.
# These are the daemon's own three TLS files. Its user must own the certificate's folder, and needs that in
# ../systemd/write.conf. Keep the key and the authority out of that folder, so that no command can replace them.
x-cert: &cert /etc/foca/tls/host.crt
x-key: &key /etc/foca/host.key
x-ca: &ca /etc/foca/ca.crt

commands:
  certificate_request:
    description: A signing request for this host's key and the names that it has now
    read_only: yes
    cmd: [./bin/host-certificate.mjs, request, *cert, *key]

  certificate_install:
    description: Serve the certificate on standard input, if it fits the key and the authority
    # The words after the three files make the daemon reload.
    cmd: [./bin/host-certificate.mjs, install, *cert, *key, *ca, foca, reload]
    stdin: 64K
    timeout: 90s
    methods: [POST]
    max_concurrent: 1
