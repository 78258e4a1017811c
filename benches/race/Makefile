# Builds main.c against each language's subjects. `cargo run -p volpr-benches race` fills BUILD, and drives it.
FIRMWARE = ../../examples/firmware
include $(FIRMWARE)/c/board.mk

TARGET = thumbv7em-none-eabihf
CARGO_FLAGS = --quiet --manifest-path rust/Cargo.toml --target-dir $(BUILD)/../cortex-m/cargo
export GENERATED = $(abspath $(BUILD))

all: $(BUILD)/race-c.elf $(BUILD)/race-rust.elf

# The emulated board runs a Cortex-M0+'s instructions too, and counts them alike.
small-core: $(BUILD)/race-m0.elf
small-core alone-m0: CORE = -mcpu=cortex-m0plus -mthumb

$(BUILD)/subjects-c.a: subjects.c
$(BUILD)/subjects-m0.a: integers.c count.h ../instructions.h

# The equations' numbers are written once for both languages, and so have no suffix.
$(BUILD)/subjects-c.a $(BUILD)/subjects-m0.a: rival.c race.h $(wildcard $(BUILD)/*.h)
	cd $(BUILD) && $(CC) $(CFLAGS) -std=gnu11 -fsingle-precision-constant -fno-strict-aliasing -c $(abspath $(filter %.c,$^))
	rm -f $@ && arm-none-eabi-ar rcs $@ $(patsubst %.c,$(BUILD)/%.o,$(filter %.c,$^))

# Rust's own library routines are taken out, so that both languages call the same sinf.
$(BUILD)/subjects-rust.a: $(wildcard rust/src/*.rs $(BUILD)/*.rs)
	../../.ci/cargo-cross $(TARGET) build --release $(CARGO_FLAGS)
	cp $(BUILD)/../cortex-m/cargo/$(TARGET)/release/librace.a $@
	arm-none-eabi-ar d $@ $$(arm-none-eabi-ar t $@ | grep -v ^race-)

LIBRARIES = $< -lm -Wl,-z,noexecstack

$(BUILD)/race-%.elf: $(BUILD)/subjects-%.a main.c count.h ../instructions.h $(BUILD)/course.h
	$(CC) $(CFLAGS) -std=gnu11 $(LDFLAGS) -I$(FIRMWARE)/c -T$(FIRMWARE)/c/link.ld main.c $(FIRMWARE)/c/board.c $(LIBRARIES) -o $@

# Links the function ROOT and all that it needs, and nothing else, into alone-LANGUAGE.elf.
alone-%: $(BUILD)/subjects-%.a
	$(CC) $(CFLAGS) $(LDFLAGS) -e $(ROOT) -u $(ROOT) $(LIBRARIES) -o $(BUILD)/$@.elf

clippy:
	cargo clippy $(CARGO_FLAGS) -- -D warnings

.PHONY: all clippy small-core
