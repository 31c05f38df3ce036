# The clock has no namespace, so doctor's tests preload a stand-in for the kernel's word on it.
SYSTEM_TEST_DEPS += $(BUILD)/unsynchronised.so

$(BUILD)/unsynchronised.so: tests/system/unsynchronised.c
	@mkdir -p $(@D)
	$(CC) -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 $(WARNINGS) -shared -fPIC -o $@ $<
