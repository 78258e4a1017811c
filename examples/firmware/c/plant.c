#include "plant.h"

#define STEP 1e-3f

typedef struct {
    float dy, dv;
} slope;

plant plant_at_rest(float amp, float rate) { return (plant){.mass = 1, .amp = amp, .rate = rate, .drive_cos = 1}; }

static float half_step_drive(plant *p) {
    const float angle = p->rate * STEP / 2, x = p->drive_cos, y = p->drive_sin;
    const float sag = angle * angle / 2, sine = angle - angle * angle * angle / 6;
    p->drive_cos = x - (sag * x + sine * y);
    p->drive_sin = y + (sine * x - sag * y);
    return p->amp * p->drive_sin;
}

static slope slope_after(const plant *p, float f, float by, slope s) {
    const float y = p->position + by * s.dy, v = p->velocity + by * s.dv;
    return (slope){v, (f - v - y * (10 + y * (20 + y * 20))) / p->mass};
}

void plant_step(plant *p) {
    const float start = p->amp * p->drive_sin, middle = half_step_drive(p), end = half_step_drive(p);
    const slope a = slope_after(p, start, 0, (slope){0, 0});
    const slope b = slope_after(p, middle, STEP / 2, a);
    const slope c = slope_after(p, middle, STEP / 2, b);
    const slope d = slope_after(p, end, STEP, c);
    p->position += STEP / 6 * (a.dy + 2 * (b.dy + c.dy) + d.dy);
    p->velocity += STEP / 6 * (a.dv + 2 * (b.dv + c.dv) + d.dv);
}
