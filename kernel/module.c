/* The module, and the checks that every function makes. _native.pyi says what each does. */
#include "kernel.h"

bool require(Loans *loans, bool holds, const char *what) {
    if (!holds && !loans->has_failed) {
        loans->has_failed = true;
        if (!PyErr_Occurred()) PyErr_SetString(PyExc_ValueError, what);
    }
    return !loans->has_failed;
}

Loans loans_for(Py_ssize_t arrays) {
    Loans loans = {.each = PyMem_New(Py_buffer, (size_t)arrays), .room = arrays};
    require(&loans, loans.each, "out of memory");
    return loans;
}

void *borrow(Loans *loans, PyObject *array, Use use, Py_ssize_t item_bytes, Py_ssize_t *items) {
    if (!require(loans, array && loans->count < loans->room, "an array is missing")) return NULL;
    Py_buffer *view = &loans->each[loans->count];
    int flags = use == WRITE ? PyBUF_WRITABLE : PyBUF_SIMPLE;
    if (!require(loans, PyObject_GetBuffer(array, view, flags) == 0, "no array")) return NULL;
    loans->count++;

    if (*items == ANY) *items = view->len / item_bytes;
    /* The largest power of two in an item's size, up to a double's. */
    size_t alignment = (size_t)Py_MIN(item_bytes & -item_bytes, 8);
    require(loans, view->len % item_bytes == 0 && view->len / item_bytes == *items, "wrong length");
    require(loans, view->len == 0 || (uintptr_t)view->buf % alignment == 0, "not aligned");
    return view->buf;
}

void append(Loans *loans, PyObject *list, PyObject *item) {
    require(loans, item && list && PyList_Append(list, item) == 0, "out of memory");
    Py_XDECREF(item);
}

PyObject *finish(Loans *loans, PyObject *result) {
    while (loans->count) PyBuffer_Release(&loans->each[--loans->count]);
    PyMem_Free(loans->each);
    if (loans->has_failed) Py_CLEAR(result);
    return result;
}

#define FUNCTION(name) {#name, name, METH_VARARGS, NULL}

static PyMethodDef functions[] = {
    FUNCTION(receive),      FUNCTION(find_known),   FUNCTION(vouch),
    FUNCTION(hold),         FUNCTION(copy_rows),    FUNCTION(look_up),
    FUNCTION(count_levels), FUNCTION(fill_packets), FUNCTION(paint),
    FUNCTION(draw),         {NULL, NULL, 0, NULL},
};

static PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_methods = functions};

PyMODINIT_FUNC PyInit__native(void) { return PyModuleDef_Init(&module); }
