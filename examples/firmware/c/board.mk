# The compiler and its flags for a Cortex-M4F.
VOLPR_GEN ?= volpr-gen
BUILD ?= build

CC = arm-none-eabi-gcc
CORE = -mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard
CFLAGS = $(CORE) -std=gnu99 -O2 \
	-ffunction-sections -fdata-sections -I$(BUILD) \
	-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wdouble-promotion -Werror
LDFLAGS = -nostartfiles --specs=nano.specs -Wl,--gc-sections

.DEFAULT_GOAL = all
.SECONDARY:

$(BUILD):
	mkdir -p $@
