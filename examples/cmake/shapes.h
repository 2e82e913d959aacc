#ifdef __cplusplus
extern "C"
#endif
double shapes_circle(double radius);
