#define SHAPE dots
#include "mosaic.h"
