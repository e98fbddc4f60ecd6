# Builds each file of targets/ as bin/NAME, in a folder that scripts/fuzz has configured for clang.
include Makefile

objects_in = $(patsubst $(srcdir)/%.c,%.o,$(wildcard $(srcdir)/$1))

UNFUZZED = bench/% proxy-sim/commands/% proxy-sim/model/% proxy-sim/plan/% \
	$(filter-out %/driver.o,$(call objects_in,proxy-sim/simulator/*.c))
HARNESS = $(call objects_in,tests/fuzz/harness/*.c) tests/unit/patches/sharing/audit.o
TARGETS = $(call objects_in,tests/fuzz/targets/*.c)

# See harness/fake_sys.h and harness/fake_replica_files.c.
WRAPPED = clock_gettime random_secret log_line socket getaddrinfo fopen text_file_read upstream_check_files
bin/passwords: WRAPPED := $(filter-out upstream_check_files,$(WRAPPED))
bin/router: WRAPPED += dispatch_async_result
bin/router bin/state: WRAPPED += $(addprefix transport_client_,open close read write)
bin/trace: WRAPPED += ZSTD_DCtx_setParameter

# Coverage of the harness would only distract the fuzzer.
$(HARNESS) $(TARGETS): %.o: %.c
	@mkdir -p $(@D)
	$(AM_V_CC)$(COMPILE) -fno-sanitize=fuzzer-no-link -MMD -MP -c -o $@ $<

libfuzzed.a: $(HARNESS) $(filter-out $(UNFUZZED),$(libmcdos_a_OBJECTS))
	$(AM_V_AR)rm -f $@ && $(AR) crs $@ $^

bin/%: tests/fuzz/targets/%.o libfuzzed.a
	@mkdir -p $(@D)
	$(AM_V_CCLD)$(LINK) -fsanitize=fuzzer $(WRAPPED:%=-Wl,--wrap=%) $^ \
	    $(filter-out libmcdos.a,$(LDADD)) $(LIBS)

-include $(HARNESS:.o=.d) $(TARGETS:.o=.d)
