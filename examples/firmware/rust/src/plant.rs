//! Stands in for the hardware: m y'' + y' + 10 y + 20 y^2 + 20 y^3 = amp sin(rate t), by RK4.

const STEP: f32 = 1e-3;

pub struct Plant {
    pub mass: f32,
    pub amp: f32,
    pub position: f32,
    pub velocity: f32,
    pub rate: f32,
    /// The cosine and sine of the drive's phase.
    drive: (f32, f32),
}

impl Plant {
    pub fn at_rest(amp: f32, rate: f32) -> Self {
        Self { mass: 1.0, amp, position: 0.0, velocity: 0.0, rate, drive: (1.0, 0.0) }
    }

    /// Advances by one tick.
    pub fn step(&mut self) {
        let (start, middle, end) = (self.amp * self.drive.1, self.half_step_drive(), self.half_step_drive());
        let slope = |f: f32, by: f32, (dy, dv): (f32, f32)| {
            let (y, v) = (self.position + by * dy, self.velocity + by * dv);
            (v, (f - v - y * (10.0 + y * (20.0 + y * 20.0))) / self.mass)
        };
        let a = slope(start, 0.0, (0.0, 0.0));
        let b = slope(middle, STEP / 2.0, a);
        let c = slope(middle, STEP / 2.0, b);
        let d = slope(end, STEP, c);
        self.position += STEP / 6.0 * (a.0 + 2.0 * (b.0 + c.0) + d.0);
        self.velocity += STEP / 6.0 * (a.1 + 2.0 * (b.1 + c.1) + d.1);
    }

    fn half_step_drive(&mut self) -> f32 {
        let angle = self.rate * STEP / 2.0;
        let (sag, sin) = (angle * angle / 2.0, angle - angle * angle * angle / 6.0);
        let (x, y) = self.drive;
        self.drive = (x - (sag * x + sin * y), y + (sin * x - sag * y));
        self.amp * self.drive.1
    }
}
