#include "shapes.h"

extern "C" double area(double radius) { return shapes_circle(radius) - shapes_circle(radius / 2); }
