/* On each tick, holds the sensor against the predicted response, and flags the moment they part. */
#include "board.h"
#include "plant.h"
#include "shaker.h"

#include <math.h>

/* Metres between sensor and prediction that raise the alarm. */
#define THRESHOLD 1e-4f

int main(void) {
    plant rig = plant_at_rest(1, 3 * PI);
    timer_start();
    for (uint32_t tick = 0; tick < 10000; tick++) {
        timer_wait();
        const float predicted = shaker_y_at_tick(tick);
        if (fabsf(rig.position - predicted) > THRESHOLD) {
            report("alarm", tick, predicted, rig.position);
            return 0;
        }
        if (tick % 250 == 0) report("sample", tick, predicted, rig.position);
        if (tick == 6000) rig.mass = 0.9f; /* The fault: a tenth of the mass breaks off. */
        plant_step(&rig);
    }
    return 1;
}
