#!/bin/sh
# Packs a binary with the systemd units. The package starts nothing, since the operator has yet to name the disks.
# Usage: deb.sh BINARY ARCH VERSION DIR
set -eu
umask 022
binary=$1 arch=$2 version=$(printf %s "${3#v}" | tr -c 'A-Za-z0-9.' +) here=$(dirname "$0")
# Debian's versions start with a digit. One that is only a commit's name sorts before every release.
case $version in [0-9]*.*) ;; *) version=0~$version ;; esac
tree=$(mktemp -d)
trap 'rm -rf "$tree"' EXIT
chmod 755 "$tree"

install -D -m 755 "$binary" "$tree/usr/bin/doss"
install -D -m 644 "$here/../LICENSE" "$tree/usr/share/doc/doss/copyright"
install -d "$tree/DEBIAN" "$tree/lib/systemd/system" "$tree/etc"
install -d -m 700 "$tree/etc/doss"
for unit in "$here"/systemd/doss-*.service; do
  sed 's|/usr/local/bin/doss|/usr/bin/doss|' "$unit" > "$tree/lib/systemd/system/${unit##*/}"
done

cat > "$tree/DEBIAN/control" <<END
Package: doss
Version: $version
Architecture: $arch
Maintainer: The Doss project
Section: net
Priority: optional
Depends: passwd
Installed-Size: $(du -sk "$tree" | cut -f1)
Description: erasure-coded object store that speaks S3
END
cat > "$tree/DEBIAN/postinst" <<'END'
#!/bin/sh
set -e
getent passwd doss >/dev/null || useradd --system --home-dir /var/lib/doss --shell /usr/sbin/nologin doss
[ ! -d /run/systemd/system ] || systemctl daemon-reload
END
chmod 755 "$tree/DEBIAN/postinst"
dpkg-deb --root-owner-group -Zgzip --build "$tree" "$4/doss_${version}_$arch.deb"
