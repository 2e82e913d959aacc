/* Built once as libfast.so and once as libplain.so, with NAME defined to say which. */
const char *engine(void) { return NAME; }
