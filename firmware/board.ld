/* The memory of QEMU's mps2-an386. The program takes the first bank for flash, and uses 128 KiB of the second. */
MEMORY {
    FLASH (rx) : ORIGIN = 0, LENGTH = 1M
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 128K
}

ENTRY(reset)

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text .text.* .rodata .rodata.*) } > FLASH
    .ARM.exidx : { *(.ARM.exidx*) } > FLASH
    /* The stack comes first, so that an overflow is a fault. */
    .stack (NOLOAD) : { stack_bottom = .; . += 32K; stack_top = .; } > RAM
    /* QEMU loads these two as they are, so the start-up code has nothing to copy or clear. */
    .data : { *(.data .data.*) } > RAM
    .bss : { *(.bss .bss.*) } > RAM
}
