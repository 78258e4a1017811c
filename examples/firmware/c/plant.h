/* Stands in for the hardware: m y'' + y' + 10 y + 20 y^2 + 20 y^3 = amp sin(rate t), by RK4. */
#ifndef PLANT_H
#define PLANT_H

#define PI 3.14159265f

typedef struct {
    float mass, amp, position, velocity;
    float rate, drive_cos, drive_sin;
} plant;

plant plant_at_rest(float amp, float rate);
/* Advances by one tick. */
void plant_step(plant *p);

#endif
