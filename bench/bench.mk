BENCH_OUT  ?= dist/bench
BENCH_RUNS ?= 3
BENCH       = bin/bench -runs $(BENCH_RUNS) -only "$$RUN"
BENCH_GUEST = REMCTL_BINARY='$(CURDIR)/bin/remctl' VM_TIMEOUT=14400 vmtest/guest $(or $(KERNEL),6.12) '$(BENCH_OUT)'
BENCH_HOST  = $(AS_ROOT) env REMCTL_BINARY='$(CURDIR)/bin/remctl'

.PHONY: bench bench-cost

bench: bench-cost ## Compare remctl with other queue managers into dist/bench (RUN=scenario/contender, BENCH_RUNS=3)
	go build -o bin/bench ./bench
	REMCTL_RUN="$$RUN" $(BENCH_GUEST) sh -c 'bin/bench -runs $(BENCH_RUNS) -only "$$REMCTL_RUN" -place guest >"$$REMCTL_RESULTS/guest.json"'
	$(BENCH_HOST) $(BENCH) -place host >'$(BENCH_OUT)/host.json'
	bin/bench -report '$(BENCH_OUT)' '$(BENCH_OUT)/guest.json' '$(BENCH_OUT)/host.json'
	@cat '$(BENCH_OUT)/tables.md'

bench-cost: build ## Measure the cost of the datapath, the pricer and the commands
	@.ci/need test
	go test -c -o bin/ ./loader ./bench
	$(BENCH_HOST) bin/loader.test -test.run '^$$' -test.bench Datapath
	$(BENCH_HOST) bin/bench.test -test.run '^$$' -test.bench 'Pricer|Command' -test.benchtime 10x
	$(BENCH_GUEST) bin/bench.test -test.run '^$$' -test.bench Forwarding -test.benchtime 3x -test.count 3
