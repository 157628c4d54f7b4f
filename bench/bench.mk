BENCH_OUT  ?= dist/bench
BENCH_RUNS ?= 3
BENCH_HOST  = $(AS_ROOT) env REMCTL_BINARY='$(CURDIR)/bin/remctl'

.PHONY: bench bench-cost bench-forwarding

bench: ## Compare remctl with other queue managers, and write docs/performance.md (RUN=rows/contenders only prints)
	go build -o bin/bench ./bench
ifneq ($(value RUN),)
	bin/bench -guests $$(nproc) "$$RUN"
else
	@mkdir -p '$(BENCH_OUT)'
	bin/bench -guests $$(nproc) -runs $(BENCH_RUNS) -fresh -out '$(BENCH_OUT)/results.jsonl'
	go run ./bench/report '$(BENCH_OUT)/results.jsonl'
endif

bench-cost: build ## Measure the cost of the datapath, the pricer and the commands
	@.ci/need test
	go test -c -o bin/ ./loader ./bench
	$(BENCH_HOST) bin/loader.test -test.run '^$$' -test.bench Datapath
	$(BENCH_HOST) bin/bench.test -test.run '^$$' -test.bench 'Pricer|Following|Command' -test.benchtime 10x

bench-forwarding: ## Count the small packets that remctl, CAKE and fq_codel forward in one virtual machine (KERNEL=6.12)
	go test -c -o bin/ ./bench
	VM_COUNT_INSTRUCTIONS=1 vmtest/guest $(or $(KERNEL),6.12) '$(BENCH_OUT)' \
		bin/bench.test -test.run '^$$' -test.bench Forwarding -test.benchtime 1x
