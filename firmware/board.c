/* Start-up code and the library's four hooks, for QEMU's mps2-an386. It uses no C library. */

#include "board.h"

#include <stdarg.h>

#include "exchange.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define CPACR REGISTER(0xe000ed88)
#define SYSTICK_CONTROL REGISTER(0xe000e010)
#define SYSTICK_RELOAD REGISTER(0xe000e014)
#define SYSTICK_VALUE REGISTER(0xe000e018)

/* Semihosting: requests to the emulator. */

enum { SYS_OPEN = 1, SYS_WRITEC = 3, SYS_WRITE = 5, SYS_READ = 6, SYS_EXIT = 0x18 };

static uintptr_t semihost(uintptr_t operation, const void *argument) {
    register uintptr_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

void stop(bool success) {
    enum { APPLICATION_EXIT = 0x20026, RUN_TIME_ERROR = 0x20023 };
    for (;;) semihost(SYS_EXIT, (void *)(success ? APPLICATION_EXIT : RUN_TIME_ERROR));
}

static void print_char(char character) { semihost(SYS_WRITEC, &character); }

static void print_number(unsigned number, int width) {
    if (number >= 10) print_number(number / 10, width - 1);
    while (number < 10 && width-- > 1) print_char(' ');
    print_char((char)('0' + number % 10));
}

void print(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    for (; *format; format++) {
        int width = 0;
        if (*format != '%') {
            print_char(*format);
            continue;
        }
        while (*++format <= '9') width = 10 * width + *format - '0';
        if (*format == 'u') {
            print_number(va_arg(arguments, unsigned), width);
        } else {
            for (const char *text = va_arg(arguments, const char *); *text; width--) print_char(*text++);
            while (width-- > 0) print_char(' ');
        }
    }
    va_end(arguments);
}

void fail(const char *file, int line, const char *condition) {
    print("chip: %s:%u: %s\n", file, (unsigned)line, condition);
    stop(false);
}

static uintptr_t input_file, output_file;

void transfer(bool writing, void *bytes, size_t size) {
    const uintptr_t request[] = {writing ? output_file : input_file, (uintptr_t)bytes, size};
    REQUIRE(semihost(writing ? SYS_WRITE : SYS_READ, request) == 0);
}

static void open_files(void) {
    enum { READ_BINARY = 1, WRITE_BINARY = 5 };
    static const char input[] = "from-server", output[] = "from-chip";
    input_file = semihost(SYS_OPEN, (uintptr_t[]){(uintptr_t)input, READ_BINARY, sizeof input - 1});
    output_file = semihost(SYS_OPEN, (uintptr_t[]){(uintptr_t)output, WRITE_BINARY, sizeof output - 1});
}

/* The emulator runs one instruction per nanosecond, and SysTick counts down at 25 MHz. */

void restart_instruction_count(void) { SYSTICK_VALUE = 0; }

uint32_t instructions_since_restart(void) { return 40 * (-SYSTICK_VALUE & 0xffffff); }

/* The hooks. */

struct host host = {.random_result = 1};

/* The blocks in use, in order of address. */
static struct { size_t start, end; } blocks[32];

/* First fit with no padding, so most blocks are misaligned. */
void *tri_host_alloc(size_t size) {
    size_t at = 0, start = 1;
    if (host.failing_allocation > 0 && --host.failing_allocation == 0) return NULL;
    while (at < host.blocks && blocks[at].start - start < size) start = blocks[at++].end;
    if (size > sizeof host.heap - start) return NULL;

    REQUIRE(host.blocks < sizeof blocks / sizeof *blocks);
    for (size_t later = host.blocks++; later > at; later--) blocks[later] = blocks[later - 1];
    blocks[at].start = start;
    blocks[at].end = start + size;
    if (host.heap_peak < start + size) host.heap_peak = start + size;
    return host.heap + start;
}

void tri_host_free(void *block, size_t size) {
    size_t at = 0;
    while (at < host.blocks && host.heap + blocks[at].start != block) at++;
    REQUIRE(at < host.blocks && blocks[at].end - blocks[at].start == size);
    for (host.blocks--; at < host.blocks; at++) blocks[at] = blocks[at + 1];
}

/* NOT RANDOM, as this board has no generator. Real firmware must use its chip's. */
int tri_host_random(uint8_t *bytes, size_t len) {
    static uint32_t state = 1;
    for (size_t i = 0; i < len; i++) bytes[i] = (uint8_t)((state = state * 1664525 + 1013904223) >> 24);
    return host.random_result;
}

void tri_host_bug(void) {
    print(host.expects_bug ? "A fault in the library reaches tri_host_bug.\n" : "chip: a fault in the library\n");
    stop(host.expects_bug);
}

/* The compiler emits calls to these two. */

void *memcpy(void *to, const void *from, size_t size) {
    for (size_t i = 0; i < size; i++) ((volatile uint8_t *)to)[i] = ((const uint8_t *)from)[i];
    return to;
}

int memcmp(const void *a, const void *b, size_t size) {
    int difference = 0;
    for (size_t i = 0; i < size && !difference; i++) difference = ((const uint8_t *)a)[i] - ((const uint8_t *)b)[i];
    return difference;
}

/* Start-up. */

int main(void);

void reset(void) {
    /* Turn on the floating-point unit, and run SysTick from the processor's clock. */
    CPACR |= 0xfu << 20;
    __asm__ volatile("dsb\n isb");
    SYSTICK_RELOAD = 0xffffff;
    SYSTICK_CONTROL = 5;
    open_files();
    stop(main() == 0);
}

static void on_fault(void) { fail(__FILE__, __LINE__, "the processor faulted"); }

__attribute__((section(".vectors"), used)) static const struct {
    void *stack;
    void (*handlers[3])(void);
} VECTORS = {stack_top, {reset, on_fault, on_fault}};
