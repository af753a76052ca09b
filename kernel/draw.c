/* From a row of bytes for each pin, to the dots of the display's picture. */
#include "kernel.h"

enum { PINS = 24, COLUMNS_AT_A_TIME = 64 };
enum { MOST_STRIPES = 96 }; /* one for each slot of a slow chip's bit, in the finest mode */

/* As `_Stripe` and `Canvas` in outputs/drivers/dpi/canvas.py. A column is one byte of every pin. */
typedef struct {
    int first, end, bit;
    unsigned pins;
    const uint32_t *high;
} Stripe;

typedef struct {
    int rows, row_columns, beats, slots, stripe_count;
    Py_ssize_t columns, row_dots;
    const uint8_t *lanes;
    uint32_t *dots;
    Stripe stripes[MOST_STRIPES];
} Canvas;

/* Turns a byte of each pin into a word for each bit, as three 8 x 8 transposes side by side. */
static void transpose(const Canvas *canvas, Py_ssize_t first, int count,
                      uint32_t words[8][COLUMNS_AT_A_TIME]) {
    static const uint32_t masks[] = {[4] = 0x0F0F0F, [2] = 0x333333, [1] = 0x555555};
    Py_ssize_t plane = 8 * canvas->columns;
    for (int pin = 0; pin < 8; pin++) {
        const uint8_t *lane = canvas->lanes + pin * canvas->columns + first;
        for (int at = 0; at < count; at++)
            words[pin][at] = (uint32_t)(lane[at] | lane[plane + at] << 8 | lane[2 * plane + at] << 16);
    }
    for (int distance = 4; distance; distance /= 2)
        for (int upper = 0; upper < 8; upper++)
            for (int at = 0; at < count && !(upper & distance); at++) {
                uint32_t moved = (words[upper][at] >> distance ^ words[upper + distance][at]) & masks[distance];
                words[upper + distance][at] ^= moved;
                words[upper][at] ^= moved << distance;
            }
}

/* It writes in order and never reads, since a display's buffer is slow for anything else. */
static void draw_columns(const Canvas *canvas, Py_ssize_t first, int count) {
    uint32_t words[8][COLUMNS_AT_A_TIME];
    transpose(canvas, first, count, words);
    const int beats = canvas->beats, beat_bits = 8 / beats, slots = canvas->slots;
    for (int at = 0; at < count; at++) {
        Py_ssize_t column = first + at, row = column / canvas->row_columns;
        uint32_t *dots = canvas->dots + row * canvas->row_dots + column % canvas->row_columns * beats * slots;
        for (int each = 0; each < canvas->stripe_count; each++) {
            const Stripe stripe = canvas->stripes[each];
            for (int beat = 0; beat < beats; beat++) {
                uint32_t data = words[7 - beat * beat_bits - stripe.bit][at] & stripe.pins;
                uint32_t levels = data | stripe.high[column * beats + beat];
                for (int slot = stripe.first; slot < stripe.end; slot++)
                    dots[beat * slots + slot] = levels;
            }
        }
    }
}

static void borrow_stripes(Loans *loans, PyObject *stripes, Canvas *canvas) {
    require(loans, PyTuple_Size(stripes) <= MOST_STRIPES, "too many stripes");
    while (!loans->has_failed && canvas->stripe_count < PyTuple_Size(stripes)) {
        PyObject *fields = PyTuple_GetItem(stripes, canvas->stripe_count), *high = NULL;
        Stripe *stripe = &canvas->stripes[canvas->stripe_count++];
        bool is_read = PyTuple_Check(fields) && PyArg_ParseTuple(fields, "iiIiO", &stripe->first,
                                                    &stripe->end, &stripe->pins, &stripe->bit, &high);
        require(loans, is_read && 0 <= stripe->first && stripe->end <= canvas->slots, "a bad stripe");
        require(loans, 0 <= stripe->bit && stripe->bit < 8 / canvas->beats, "a bad bit");
        stripe->high = borrow(loans, high, READ, 4 * canvas->beats, &canvas->columns);
    }
}

PyObject *draw(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *lanes, *dots, *stripes;
    Canvas canvas = {.columns = ANY, .row_dots = ANY};
    if (!PyArg_ParseTuple(arguments, "OO(iiii)O!", &lanes, &dots, &canvas.rows, &canvas.row_columns,
                          &canvas.beats, &canvas.slots, &PyTuple_Type, &stripes))
        return NULL;
    Loans loans = loans_for(2 + MOST_STRIPES);
    Py_ssize_t all_dots = ANY;
    canvas.lanes = borrow(&loans, lanes, READ, PINS, &canvas.columns);
    canvas.dots = borrow(&loans, dots, WRITE, sizeof(uint32_t), &all_dots);
    bool has_a_shape = canvas.rows > 0 && canvas.row_columns > 0 && canvas.slots > 0 &&
                       (canvas.beats == 4 || canvas.beats == 8) &&
                       (int64_t)canvas.rows * canvas.row_columns == canvas.columns;
    if (!require(&loans, has_a_shape, "the lanes do not fit the shape")) return finish(&loans, NULL);
    canvas.row_dots = all_dots / canvas.rows;
    bool fits = canvas.slots <= Py_MIN(canvas.row_dots / canvas.row_columns, INT_MAX) / canvas.beats;
    require(&loans, fits, "the picture is too small");
    borrow_stripes(&loans, stripes, &canvas);
    if (loans.has_failed) return finish(&loans, NULL);

    Py_BEGIN_ALLOW_THREADS
    for (Py_ssize_t first = 0; first < canvas.columns; first += COLUMNS_AT_A_TIME)
        draw_columns(&canvas, first, (int)Py_MIN(canvas.columns - first, COLUMNS_AT_A_TIME));
    Py_END_ALLOW_THREADS
    return finish(&loans, Py_NewRef(Py_None));
}
