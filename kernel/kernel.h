/* The kernel keeps no state. It borrows Python's arrays for one call, and checks each at the edge. */
#define Py_LIMITED_API 0x030b0000
#include <Python.h>

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

enum { SLOTS = 512 };

/* The arrays that one call has borrowed. After a failure, an exception is set. */
typedef struct {
    Py_buffer *each;
    Py_ssize_t count, room;
    bool has_failed;
} Loans;

/* Room for so many. Every way out of the call must then pass through `finish`. */
Loans loans_for(Py_ssize_t arrays);

typedef enum { READ, WRITE } Use;

/* The array's memory. `items` is how many it must have, or is set to that if it is ANY. */
#define ANY ((Py_ssize_t)-1)
void *borrow(Loans *loans, PyObject *array, Use use, Py_ssize_t item_bytes, Py_ssize_t *items);

/* Fails the call unless `holds`. Returns whether the call is still sound. */
bool require(Loans *loans, bool holds, const char *what);

/* Appends the item, and gives up our reference to it. */
void append(Loans *loans, PyObject *list, PyObject *item);

/* Gives the arrays back. Returns `result`, or NULL if the call has failed. */
PyObject *finish(Loans *loans, PyObject *result);

PyObject *receive(PyObject *, PyObject *);
PyObject *find_known(PyObject *, PyObject *);
PyObject *vouch(PyObject *, PyObject *);
PyObject *hold(PyObject *, PyObject *);
PyObject *copy_rows(PyObject *, PyObject *);
PyObject *look_up(PyObject *, PyObject *);
PyObject *count_levels(PyObject *, PyObject *);
PyObject *fill_packets(PyObject *, PyObject *);
PyObject *paint(PyObject *, PyObject *);
PyObject *draw(PyObject *, PyObject *);
