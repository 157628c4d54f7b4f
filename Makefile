# Run make as yourself: the targets call sudo for the steps that need root, and never to compile.

PREFIX  ?= /usr/local
SBINDIR  = $(DESTDIR)$(PREFIX)/sbin
CONFDIR ?= $(if $(filter /usr /usr/local,$(PREFIX)),,$(PREFIX))/etc/rem-aqm
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo unknown)

export CGO_ENABLED ?= 0

# Regular expressions reach the tests as typed, `$` included.
override RUN := $(value RUN)
export RUN KERNEL

AS_ROOT = $(CURDIR)/.ci/as-root
BUILD   = CGO_ENABLED=0 go build -ldflags '-s -w -X main.version=$(VERSION)' -o bin/remctl ./cmd/remctl
SOURCES = go.mod go.sum $(shell find * -name '*.go' ! -name '*_test.go' -o -name '*_bpfe[lb].o' -o -name '*.roff')
SCRIPTS = $(shell git grep -lIE --untracked '^.!/(usr/)?bin/(env )?(ba)?sh' -- ':!*.go' ':!*.md')

# Empty if the user may write to SBINDIR and CONFDIR, or create them.
AS_INSTALLER = $(shell for d in '$(SBINDIR)' '$(DESTDIR)$(CONFDIR)'; do \
	until [ -e "$$d" ]; do d=$$(dirname "$$d"); done; [ -w "$$d" ] || { echo .ci/as-root; break; }; done)

# The tests of these packages need no root.
UNPRIVILEGED = $(wildcard ./pricer ./internal/units ./internal/product/settings \
	./internal/research/probe ./internal/research/stability ./packaging ./packaging/openwrt/pack \
	$(addprefix ./internal/product/,settings/config show/history show/metrics show/watch service importer text/textfile))
PRIVILEGED   = $(filter-out $(shell go list $(UNPRIVILEGED)),$(shell go list ./...))
# One package at a time, because traffic tests disturb each other.
GO_TEST      = REMCTL_BINARY='$(CURDIR)/bin/remctl' go test -p 1 -parallel 8 -count 1 -timeout 20m \
	-run "$$RUN" $(TESTFLAGS)

.PHONY: build demo test simtest vmtest install uninstall generate check-generated lint clean help

build: ## Build the static binary bin/remctl
	$(BUILD)

# Lets `sudo make install` follow `make build` without compiling as root.
bin/remctl: $(SOURCES)
	$(BUILD)

demo: build ## Compare a FIFO with REM on a private test network
	.ci/as-root bin/remctl demo

test: build ## Run the tests in this kernel (RUN=regexp, TESTFLAGS=-v)
	@.ci/need test
	@$(GO_TEST) $(UNPRIVILEGED); status=$$?; \
		$(GO_TEST) -exec '"$(AS_ROOT)"' $(PRIVILEGED) && exit $$status

simtest: build ## Run the traffic tests in the simulator, in virtual time (RUN=regexp)
	@simtest/run

vmtest: ## Run the kernel-dependent tests in virtual machines (RUN=regexp, KERNEL=6.1,6.12,newest,arm64,armhf or a path)
	@vmtest/run

install: bin/remctl ## Install the program, unit, manual and completions (PREFIX=/usr/local, CONFDIR, DESTDIR)
	$(AS_INSTALLER) packaging/install install '$(PREFIX)' '$(CONFDIR)' '$(DESTDIR)'

uninstall: ## Remove what install put there
	$(AS_INSTALLER) packaging/install uninstall '$(PREFIX)' '$(CONFDIR)' '$(DESTDIR)'

generate: ## Compile bpf/ into the committed objects
	@.ci/need generate
	BPF2GO_CC=clang-14 BPF2GO_STRIP=llvm-strip-14 BPF2GO_CFLAGS='-Wall -Werror' go generate ./...

check-generated: ## Check that the committed objects match their source
	@.ci/check-generated

lint: ## Run go vet, golangci-lint, shellcheck and actionlint
	@.ci/need lint
	go vet ./...
	go vet -tags vm,sim ./...
	.ci/golangci-lint run --build-tags vm,sim
	shellcheck --external-sources $(SCRIPTS)
	go run github.com/rhysd/actionlint/cmd/actionlint@v1.7.12 .github/workflows/*.yml

clean: ## Remove what the build left in the tree
	rm -rf bin dist

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  %-16s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

# A folder adds targets of its own in a .mk file.
include $(wildcard */*.mk */*/*.mk)
