# `make run-monitor`, or another name, builds an example and runs it under QEMU.
include board.mk

all: $(BUILD)/monitor.elf $(BUILD)/look_ahead.elf $(BUILD)/follow.elf

$(BUILD)/%.c $(BUILD)/%.h: ../models/%.toml | $(BUILD)
	$(VOLPR_GEN) $< --lang c -o $(BUILD)/$*.c --depfile $(BUILD)/$*.d

-include $(wildcard $(BUILD)/*.d)

$(BUILD)/monitor.elf: $(BUILD)/shaker.c
$(BUILD)/look_ahead.elf: $(BUILD)/ahead.c
$(BUILD)/follow.elf: $(BUILD)/variable_drive.c

$(BUILD)/%.elf: %.c plant.c board.c plant.h board.h link.ld
	$(CC) $(CFLAGS) $(LDFLAGS) -Tlink.ld $(filter %.c,$^) -o $@

run-%: $(BUILD)/%.elf
	@../qemu.sh $<

.PHONY: all
