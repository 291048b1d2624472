#!/bin/sh
# Gathers the image's files in DIR: the binary, and this Debian's busybox, curl and certificate authorities.
# Usage: rootfs.sh BINARY DIR
set -eu
umask 022
binary=$1 root=$2/root
mkdir -p "$2/empty" "$root/bin" "$root/usr/bin" "$root/usr/local/bin" "$root/etc/ssl/certs" "$root/root" "$root/usr/share/doc"

# add copies a program with the libraries that it loads.
add() {
  install -m 755 "$1" "$root$2"
  for library in $(ldd "$1" 2>/dev/null | grep -o '/[^ ]*'); do
    install -D -m 755 "$library" "$root$library"
  done
}

add "$binary" /usr/local/bin/doss
add /usr/bin/curl /usr/bin/curl
add /bin/busybox /bin/busybox
for applet in $(/bin/busybox --list); do
  [ "$applet" = busybox ] || ln -s busybox "$root/bin/$applet"
done
# MinIO's users call these in their commands and health checks.
for name in minio mc; do
  ln -s ../local/bin/doss "$root/usr/bin/$name"
done

install -m 644 /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/certs/"
for package in busybox-static curl ca-certificates; do
  [ ! -f "/usr/share/doc/$package/copyright" ] || install -D -m 644 "/usr/share/doc/$package/copyright" "$root/usr/share/doc/$package/copyright"
done
printf '%s\n' root:x:0:0::/root:/bin/sh doss:x:65532:65532::/data:/bin/sh > "$root/etc/passwd"
printf '%s\n' root:x:0: doss:x:65532: > "$root/etc/group"
