BENCH_OUT  ?= dist/bench
BENCH_RUNS ?= 3
BENCH_HOST  = $(AS_ROOT) env REMCTL_BINARY='$(CURDIR)/bin/remctl'
SEED       ?= 1
COUNT      ?= 40

.PHONY: bench bench-drawn bench-cost bench-routing bench-forwarding bench-queues

bench: ## Compare remctl with other queue managers on the fixed rows, and publish that (RUN=rows/contenders only prints)
	go build -buildvcs=false -o bin/bench ./bench
ifneq ($(value RUN),)
	bin/bench -guests $$(nproc) "$$RUN"
else
	@mkdir -p '$(BENCH_OUT)'
	bin/bench -guests $$(nproc) -runs $(BENCH_RUNS) -out '$(BENCH_OUT)/results.jsonl'
	go run ./bench/report '$(BENCH_OUT)/results.jsonl'
endif

bench-drawn: ## Compare remctl, CAKE and fq_codel on links drawn by chance (SEED=1 COUNT=40; PUBLISH=1 writes the manual)
	go build -buildvcs=false -o bin/bench ./bench
	bin/bench -guests $$(nproc) -seed '$(SEED)' -count '$(COUNT)' $(if $(PUBLISH),-out bench/drawn.jsonl)
	$(if $(PUBLISH),go run ./bench/report)

bench-cost: build ## Measure the cost of the datapath, the pricer and the commands
	@.ci/need test
	go test -c -o bin/ ./loader ./bench
	$(BENCH_HOST) bin/loader.test -test.run '^$$' -test.bench Datapath
	$(BENCH_HOST) bin/bench.test -test.run '^$$' -test.bench 'Pricer|Following|Command' -test.benchtime 10x

# Usage: $(call IN_GUEST,usual kernel,benchmark,variables)
IN_GUEST = go test -c -o bin/ ./bench && $(3) vmtest/guest $(or $(KERNEL),$(1)) '$(BENCH_OUT)' \
	bin/bench.test -test.run '^$$' -test.bench "$(2)/$$RUN" -test.benchtime 1x

bench-routing: ## Count the instructions that remctl, CAKE and fq_codel take to shape TCP through NAT (RUN=300-up)
	$(call IN_GUEST,6.12,Routing,VM_COUNT_INSTRUCTIONS=1 VM_TIMEOUT=3600)

bench-forwarding: ## Count the small packets that they forward on one CPU
	$(call IN_GUEST,6.12,Forwarding,VM_COUNT_INSTRUCTIONS=1)

bench-queues: ## Compare two CPUs with one, also under cake_mq
	$(call IN_GUEST,newest,Queues)
