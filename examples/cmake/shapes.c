#include "shapes.h"
#include <math.h>

double square(double side);

double shapes_circle(double radius) { return acos(-1) * square(radius); }
