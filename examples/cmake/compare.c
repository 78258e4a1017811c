/* Prints how far each mount has given way, late in the push. */

#include "soft.h"
#include "stiff.h"

#include <stdio.h>

int main(void) {
    printf("soft %.4f, stiff %.4f\n", soft_y(1.9), stiff_y(1.9));
    return 0;
}
