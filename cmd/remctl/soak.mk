SOAK_MINUTES ?= 30

.PHONY: soak

# A round takes ten seconds.
soak: ## Run changing load with random sets, kills and redials (SOAK_MINUTES=30)
	@.ci/need test
	go test -c -o bin/remctl.test ./cmd/remctl
	$(AS_ROOT) bin/remctl.test -test.run '^$$' -test.bench Soak -test.benchtime $$((6 * $(SOAK_MINUTES)))x
