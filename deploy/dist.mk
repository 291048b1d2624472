.PHONY: dist

PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)

# Static binaries, Debian packages and their checksums. For fewer: make dist PLATFORMS=linux/amd64
dist:
	rm -rf dist
	@set -e; for platform in $(PLATFORMS); do \
		os=$${platform%/*}; arch=$${platform#*/}; file=dist/doss-$$os-$$arch; \
		[ $$os != windows ] || file=$$file.exe; \
		echo $$file; \
		CGO_ENABLED=0 GOOS=$$os GOARCH=$$arch go build -trimpath -ldflags '-s -w -X main.release=$(VERSION)' -o $$file ./cmd/doss; \
		if [ $$os = linux ]; then \
			if command -v dpkg-deb >/dev/null; then sh deploy/deb.sh $$file $$arch '$(VERSION)' dist; else echo "no .deb: that takes dpkg-deb"; fi; \
		fi; \
	done
	cp LICENSE dist/
	cd dist && $$(command -v sha256sum || echo shasum -a 256) doss* > SHA256SUMS
