/* Two mistakes: nothing defines translate, and the host's host_name takes no argument. */
const char *translate(const char *text);
const char *host_name(int style);

const char *greet(const char *name) { return translate(name ? name : host_name(1)); }
