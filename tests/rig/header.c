/* The header's pins as /dev/gpiomem shows them, for a program that maps it read-only; part of fakepi.c.
 *
 * The mapping has no access, so each load traps, and is answered with the level that the line has at
 * that very moment. A read takes the board's delay, or the trap's if that is longer, and seeded jitter.
 * The layout is that of pinctrl, in raspberrypi/utils. It works on x86-64 only.
 *
 * Each line of $FAKEPI/header is: GPIO, function, the line that drives it, and 0, 1 or -1 for a short.
 */
enum { PINS = 28, WINDOW = 0x30000, GPLEV0 = 0x34, SYNC_IN = 0x10008, PADS = 0x20004, GPIO_BLOCK = 0x200000 };

static struct { int fd; uint8_t *window; unsigned seed; int is_rp1; } header = {.fd = -1};
static struct { int function, stuck; char line[24]; } pins[PINS];

static int level_of_dpi(int gpio, int64_t at) {
    if (!card.is_scanning || !card.slot) return 0;
    int64_t dot = (at - card.origin) / card.slot, total = card.mode.h[3];
    int64_t row = dot / total % card.mode.v[3], column = dot % total;
    if (row >= card.mode.v[0] || column >= card.mode.h[0]) return 0;
    __typeof__(&card.buffers[0]) buffer = &card.buffers[card.shown - 1];
    return ((uint32_t *)(buffer->dots + row * buffer->pitch))[column] >> (gpio - 4) & 1;
}

static int level_of_dma(uint32_t block_at, int lane, int64_t at) {
    int inverts = block_at == PWM && *reg(PWM) & PWM_POLARITY << 8 * lane, lanes = block_at == PWM ? 2 : 1;
    for (int channel = 0; channel < DMA_CHANNELS; channel++) {
        uint32_t *status = reg(DMA + 0x100 * channel), *block = bus(status[1]);
        if (!(*status & ACTIVE) || (block[2] & 0xfff000) != block_at || at < dma[channel].armed) continue;
        double slot = (reg(lanes == 2 ? PWM_CLOCK : PCM_CLOCK)[1] >> 12 & 0xfff) * 1e9 / crystal_hz;
        int64_t bit = (at - dma[channel].armed) / slot;
        if (bit < block[3] * 8 / lanes) return (bus(block[1])[bit / 32 * lanes + lane] >> (31 - bit % 32) & 1) ^ inverts;
    }
    return inverts;
}

/* rpi_ws281x sets its own pins' function. */
static int function_of(int gpio) {
    int set = memory ? reg(GPIO_BLOCK)[gpio / 10] >> gpio % 10 * 3 & 7 : 0;
    return set && !pins[gpio].line[0] ? set : pins[gpio].function;
}

static int level_of(int gpio, int64_t at) {
    if (pins[gpio].stuck >= 0) return pins[gpio].stuck;
    if (!strcmp(pins[gpio].line, "dpi")) return level_of_dpi(gpio, at);
    if (pins[gpio].line[0]) return level_on_line(pins[gpio].line, at);
    if (!function_of(gpio)) return 0;
    return gpio == 21 ? level_of_dma(PCM, 0, at) : level_of_dma(PWM, gpio % 2, at);
}

static uint32_t read_register(size_t offset) {
    int64_t at = now() + (header.is_rp1 ? 900 : 60) + rand_r(&header.seed) % (header.is_rp1 ? 300 : 40);
    uint32_t value = 0;
    if (offset == (header.is_rp1 ? SYNC_IN : GPLEV0))
        for (int gpio = 0; gpio < PINS; gpio++) value |= level_of(gpio, at) << gpio;
    else if (header.is_rp1 && offset < 8 * PINS) value = offset % 8 ? function_of(offset / 8) : 0;
    else if (header.is_rp1 && offset >= PADS && offset < PADS + 4 * PINS) value = 1 << 6;  /* input on */
    else if (!header.is_rp1 && offset < 12)
        for (int gpio = offset / 4 * 10; gpio < offset / 4 * 10 + 10 && gpio < PINS; gpio++)
            value |= function_of(gpio) << gpio % 10 * 3;
    while (now() < at) {}
    return value;
}

#ifdef __x86_64__
/* Stands in for `mov r32, m32`. Anything else, a write above all, ends the program. */
static void on_trap(int number, siginfo_t *trap, void *context) {
    static const int named[] = {REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP, REG_RSI, REG_RDI,
                                REG_R8, REG_R9, REG_R10, REG_R11, REG_R12, REG_R13, REG_R14, REG_R15};
    greg_t *machine = ((ucontext_t *)context)->uc_mcontext.gregs;
    uint8_t *code = (uint8_t *)machine[REG_RIP], rex = (*code & 0xf8) == 0x40 ? *code++ : 0;
    size_t offset = (uint8_t *)trap->si_addr - header.window;
    if (offset >= WINDOW || offset % 4 || *code++ != 0x8b) return (void)signal(number, SIG_DFL);
    int mode = *code >> 6, target = (*code >> 3 & 7) | (rex & 4) << 1, base = *code++ & 7;
    if (base == 4) base = *code++ & 7;
    machine[named[target]] = read_register(offset);
    machine[REG_RIP] = (greg_t)(code + (mode == 1 ? 1 : mode == 2 || base == 5 ? 4 : 0));
}

static int open_header(const char *path) {
    char buffer[PATH];
    return header.fd = REAL(open)(on_board(path, buffer), O_RDONLY | O_CLOEXEC);
}
#else
static void on_trap(int number, siginfo_t *trap, void *context) {}
static int open_header(const char *path) { return errno = ENODEV, -1; }
#endif

static void *map_header(void) {
    char path[PATH], line[24];
    int gpio, function, stuck;
    for (gpio = 0; gpio < PINS; gpio++) pins[gpio] = (__typeof__(pins[0])){.stuck = -1};
    snprintf(path, PATH, "%s/header", getenv("FAKEPI"));
    FILE *wiring = REAL(fopen)(path, "r");
    while (fscanf(wiring, "%d %d %23s %d", &gpio, &function, line, &stuck) == 4) {
        pins[gpio].function = function, pins[gpio].stuck = stuck;
        strcpy(pins[gpio].line, strcmp(line, "-") ? line : "");
    }
    fclose(wiring);
    header.seed = setting("FAKEPI_SEED"), header.is_rp1 = !setting("FAKEPI_PERIPHERALS");
    sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = on_trap, .sa_flags = SA_SIGINFO}, NULL);
    return header.window = REAL(mmap64)(NULL, WINDOW, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
}
