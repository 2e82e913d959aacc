// A CPython extension module. Pyodide's package has no headers, so this declares the little that it uses.
typedef struct PyObject PyObject;
struct method { const char *name; PyObject *(*function)(PyObject *, PyObject *); int flags; const char *doc; };
struct module { long head[5]; const char *name, *doc; long size; struct method *methods; void *rest[4]; };
PyObject *PyLong_FromLong(long), *PyModuleDef_Init(struct module *);
enum { METH_NOARGS = 4, IMMORTAL = 7 << 28 };

int value(void) { return VALUE; }

static PyObject *get(PyObject *self, PyObject *unused) { return PyLong_FromLong(value()); }
static struct method methods[] = {{"get", get, METH_NOARGS}, {}};
static struct module module = {.head = {IMMORTAL}, .name = "answer", .methods = methods};

PyObject *PyInit_answer(void) { return PyModuleDef_Init(&module); }
