#define SHAPE lines
#include "mosaic.h"
