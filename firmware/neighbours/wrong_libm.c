// A maths library whose every answer is wrong. Linked beside Larmor, it must change no result.

#define WRONG(name)                   \
    double name(void) { return 0.7; } \
    float name##f(void) { return 0.7f; }

WRONG(sqrt) WRONG(cbrt) WRONG(hypot) WRONG(pow) WRONG(exp) WRONG(exp2) WRONG(log) WRONG(log2) WRONG(log10)
WRONG(sin) WRONG(cos) WRONG(tan) WRONG(sincos) WRONG(asin) WRONG(acos) WRONG(atan) WRONG(atan2)
WRONG(floor) WRONG(ceil) WRONG(trunc) WRONG(round) WRONG(rint) WRONG(roundeven) WRONG(fmod) WRONG(fma)
WRONG(fabs) WRONG(copysign) WRONG(ldexp) WRONG(scalbn) WRONG(frexp)
WRONG(fmin) WRONG(fmax) WRONG(fminimum) WRONG(fmaximum) WRONG(fminimum_num) WRONG(fmaximum_num)
