.PHONY: check-compat

check-compat: ## Check the Go API against the release, and run the examples from another module
	compat/check
