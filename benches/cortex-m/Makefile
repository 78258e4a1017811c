# Builds count.c against each language's subjects. `cargo run -p volpr-benches cortex-m` drives it.
FIRMWARE = ../../examples/firmware
include $(FIRMWARE)/c/board.mk
vpath %.toml models $(FIRMWARE)/models ../../examples/identification

MODELS = shaker open tuned settled live identified
TARGET = thumbv7em-none-eabihf
CARGO_FLAGS = --quiet --manifest-path rust/Cargo.toml --target-dir $(BUILD)/cargo
export GENERATED = $(abspath $(BUILD))

all: $(BUILD)/count-c.elf $(BUILD)/count-rust.elf

$(BUILD)/%.h: %.toml $(wildcard $(VOLPR_GEN)) | $(BUILD)
	$(VOLPR_GEN) $< --lang c -o $@

$(BUILD)/%.rs: %.toml $(wildcard $(VOLPR_GEN)) | $(BUILD)
	$(VOLPR_GEN) $< --standalone -o $@

$(BUILD)/subjects-c.a: subjects.c subjects.h $(MODELS:%=$(BUILD)/%.h)
	$(CC) $(CFLAGS) -c $< -o $(BUILD)/subjects.o
	arm-none-eabi-ar rcs $@ $(BUILD)/subjects.o

# Rust's own library routines are taken out, so that both languages call the same ones.
$(BUILD)/subjects-rust.a: rust/src/lib.rs $(MODELS:%=$(BUILD)/%.rs)
	../../.ci/cargo-cross $(TARGET) build --release $(CARGO_FLAGS)
	cp $(BUILD)/cargo/$(TARGET)/release/libsubjects.a $@
	arm-none-eabi-ar d $@ $$(arm-none-eabi-ar t $@ | grep -v ^subjects-)

LIBRARIES = $< -lm -Wl,-z,noexecstack

$(BUILD)/count-%.elf: $(BUILD)/subjects-%.a count.c ../instructions.h
	$(CC) $(CFLAGS) $(LDFLAGS) -I$(FIRMWARE)/c -T$(FIRMWARE)/c/link.ld count.c $(FIRMWARE)/c/board.c $(LIBRARIES) -o $@

# Links the functions in ROOTS and all that they need, and nothing else, into alone-LANGUAGE.elf.
alone-%: $(BUILD)/subjects-%.a
	$(CC) $(CFLAGS) $(LDFLAGS) -e $(firstword $(ROOTS)) $(ROOTS:%=-u %) $(LIBRARIES) -o $(BUILD)/$@.elf

clippy: $(MODELS:%=$(BUILD)/%.rs)
	cargo clippy $(CARGO_FLAGS) -- -D warnings

.PHONY: all clippy
