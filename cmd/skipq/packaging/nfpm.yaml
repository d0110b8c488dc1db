# The Debian package. dist.sh sets the variables.
name: skipq
arch: ${GOARCH}
version: ${DEB_VERSION}
version_schema: none
maintainer: ${MAINTAINER}
section: database
priority: optional
depends: [adduser]
suggests: [redis-tools]
description: |-
  job broker that speaks the Redis protocol
  Its sorted sets are concurrent priority queues, and it journals each
  change before acknowledging it.

contents:
  - src: ${TREE}/skipq
    dst: /usr/bin/skipq
    expand: true
    file_info: {mode: 0755}
  - src: cmd/skipq/packaging/debian/skipq.conf
    dst: /etc/skipq/skipq.conf
    type: config
    file_info: {mode: 0640}
  - src: cmd/skipq/packaging/debian/skipq.service
    dst: /lib/systemd/system/skipq.service
    file_info: {mode: 0644}
  - src: ${TREE}/README.md
    dst: /usr/share/doc/skipq/README.md
    expand: true
  - src: ${TREE}/THIRD-PARTY-LICENSES
    dst: /usr/share/doc/skipq/THIRD-PARTY-LICENSES
    expand: true
  - src: ${TREE}/docs
    dst: /usr/share/doc/skipq/docs
    type: tree
    expand: true

scripts:
  postinstall: cmd/skipq/packaging/debian/postinst
  preremove: cmd/skipq/packaging/debian/prerm
  postremove: cmd/skipq/packaging/debian/postrm
