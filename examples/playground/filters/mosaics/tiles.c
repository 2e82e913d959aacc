#define SHAPE tiles
#include "mosaic.h"
