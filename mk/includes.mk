# The source folders depend one way.

.PHONY: lint-includes

lint: lint-includes

lint-includes:
	@echo include order
	@/usr/bin/python3 scripts/check_includes.py
