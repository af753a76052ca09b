/* A GPIO chip with no hardware, under a Pi 4's label, for the kernel's real character device.
 * In /sys/kernel/debug/gpio_tap, `levels` has a bit for each line. A line's number written to `press`
 * is a push that bounces, and to `spike`, a moment of noise. The chip itself debounces nothing. */
#include <linux/debugfs.h>
#include <linux/delay.h>
#include <linux/gpio/driver.h>
#include <linux/module.h>
#include <linux/platform_device.h>

static unsigned long levels, outputs;

static int get(struct gpio_chip *chip, unsigned line) { return test_bit(line, &levels); }
static void set(struct gpio_chip *chip, unsigned line, int level) { assign_bit(line, &levels, level); }
static int get_direction(struct gpio_chip *chip, unsigned line) { return !test_bit(line, &outputs); }
static int as_input(struct gpio_chip *chip, unsigned line) { return clear_bit(line, &outputs), 0; }

static int as_output(struct gpio_chip *chip, unsigned line, int level) {
    set_bit(line, &outputs);
    set(chip, line, level);
    return 0;
}

static int configure(struct gpio_chip *chip, unsigned line, unsigned long config) {
    if (pinconf_to_config_param(config) != PIN_CONFIG_BIAS_PULL_UP) return -ENOTSUPP;
    return set_bit(line, &levels), 0;
}

static void no_mask(struct irq_data *irq) {}
static int any_type(struct irq_data *irq, unsigned type) { return 0; }
static const struct irq_chip interrupts = {
    .name = "gpio_tap", .irq_mask = no_mask, .irq_unmask = no_mask, .irq_set_type = any_type,
    .flags = IRQCHIP_IMMUTABLE, GPIOCHIP_IRQ_RESOURCE_HELPERS};

static struct gpio_chip chip = {
    .label = "pinctrl-bcm2711", .base = -1, .ngpio = 28, .owner = THIS_MODULE, .get = get, .set = set,
    .get_direction = get_direction, .direction_input = as_input, .direction_output = as_output,
    .set_config = configure, .irq = {.handler = handle_simple_irq, .default_type = IRQ_TYPE_NONE}};

static int flip(unsigned line, int times) {
    while (times--) {
        change_bit(line, &levels);
        generic_handle_domain_irq_safe(chip.irq.domain, line);
    }
    return 0;
}

static int press(void *unused, u64 line) { return flip(line, 7), msleep(500), flip(line, 5); }
static int spike(void *unused, u64 line) { return flip(line, 2); }
DEFINE_SIMPLE_ATTRIBUTE(press_file, NULL, press, "%llu\n");
DEFINE_SIMPLE_ATTRIBUTE(spike_file, NULL, spike, "%llu\n");

static int __init start(void) {
    struct dentry *folder = debugfs_create_dir("gpio_tap", NULL);
    debugfs_create_ulong("levels", 0400, folder, &levels);
    debugfs_create_file("press", 0200, folder, NULL, &press_file);
    debugfs_create_file("spike", 0200, folder, NULL, &spike_file);
    chip.parent = &platform_device_register_simple("gpio_tap", -1, NULL, 0)->dev;
    gpio_irq_chip_set_chip(&chip.irq, &interrupts);
    return gpiochip_add_data(&chip, NULL);
}
module_init(start);
MODULE_DESCRIPTION("A GPIO chip whose lines can be read and pressed");
MODULE_LICENSE("Dual MIT/GPL");
