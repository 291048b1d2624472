# Programs that the tests and checks need, and that the system lacks, are kept here.
export TEST_TOOLS ?= $(HOME)/.cache/doss-test
export PATH := $(PATH):$(TEST_TOOLS)/bin:/usr/sbin

LINT_VERSION := v2.15.0
LINT := $(TEST_TOOLS)/golangci-lint-$(LINT_VERSION)/golangci-lint

.PHONY: build tools test long torture wide encrypted bench lint linter

build:
	go build -o bin/doss ./cmd/doss

tools:
	@for script in test/provide/*.sh; do bash $$script || exit; done

test: build tools
	TEST_DOSS_BINARY=$(CURDIR)/bin/doss go test -count=1 -vet=off -timeout 14m -p 3 -parallel 4 ./...

long: build tools
	TEST_DOSS_BINARY=$(CURDIR)/bin/doss TEST_DOSS_LONG=1 go test -count=1 -timeout 0 -p 1 -parallel 2 ./test/native ./test/space ./test/geometry

TORTURE ?= 20m
SEED ?= $(shell date +%s)

torture: build tools
	TEST_DOSS_BINARY=$(CURDIR)/bin/doss go test -count=1 -timeout 0 -parallel 4 -v ./test/torture -long $(TORTURE) -seed $(SEED)

GEOMETRY ?= 12+4

wide: build tools
	TEST_DOSS_BINARY=$(CURDIR)/bin/doss TEST_DOSS_GEOMETRY=$(GEOMETRY) go test -count=1 -timeout 0 -p 1 -parallel 2 ./test/native ./test/heal

encrypted: build tools
	TEST_DOSS_BINARY=$(CURDIR)/bin/doss TEST_DOSS_ENCRYPTED=1 go test -count=1 -timeout 0 -p 2 -parallel 4 ./test/native ./test/s3 ./test/heal ./test/space ./test/geometry ./test/disaster

BENCH ?= .

bench: build tools
	TEST_DOSS_BINARY=$(CURDIR)/bin/doss go test -timeout 0 -run '^$$' -benchtime 1x -bench '$(BENCH)' ./test/bench

lint: linter
	@unformatted=$$(gofmt -l .); [ -z "$$unformatted" ] || { echo "gofmt would change: $$unformatted"; exit 1; }
	go build ./...
	go vet ./...
	$(LINT) run --timeout 10m

linter: $(LINT)

$(LINT):
	GOBIN=$(dir $@) go install -gcflags=all=-dwarf=false -ldflags=-w github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

-include deploy/*.mk
