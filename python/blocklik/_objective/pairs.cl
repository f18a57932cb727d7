// Pairwise likelihoods and their gradients. The host defines:
//   dual         a vector type: a value in s0, then its derivatives
//   CORRELATION  the model, as an expression in the duals parameter(k), h, dx, dy and u
//   SLOPES, MEANS, WIDTH, DIMENSION, RADIUS (0 unless distances are arcs), DIFFERENCE and CONDITIONAL
#pragma OPENCL EXTENSION cl_khr_fp64 : enable

dual chain(dual x, double value, double slope) { dual y = slope * x; y.s0 = value; return y; }
dual number(double value) { return chain((dual)(0), value, 0); }
dual plus(double a, dual x) { return x + number(a); }
dual times(dual a, dual b) { return chain(a, a.s0 * b.s0, b.s0) + chain(b, 0, a.s0); }
dual over(dual a, dual b) { return times(a, chain(b, 1 / b.s0, -1 / (b.s0 * b.s0))); }
dual exp_of(dual x) { double e = exp(x.s0); return chain(x, e, e); }
dual sin_of(dual x) { return chain(x, sin(x.s0), cos(x.s0)); }
dual cos_of(dual x) { return chain(x, cos(x.s0), -sin(x.s0)); }
dual sinc_of(dual x) { return x.s0 > 0 ? over(sin_of(x), x) : number(1); }
// Zero unless x is positive, which also ends the models of compact support.
dual power(dual x, dual p) {
  return x.s0 > 0 ? exp_of(times(p, chain(x, log(x.s0), 1 / x.s0))) : number(0);
}
dual raised(dual x, double p) { return power(x, number(p)); }
dual length_of(dual a, dual b) { return raised(times(a, a) + times(b, b), 0.5); }

#define parameter(k) parameters[k]
#define SUMS (4 + SLOPES + MEANS)

// Each work item leaves: singular pairs, the value, the gradient, and the mean's score.
kernel void sum_pairs(global const double* points, global const double* residuals,
                      global const double* regressors, global const int* first,
                      global const int* second, global const float* weights, long count,
                      double nugget, double variance, global const dual* parameters,
                      global const double* shift, global double* out) {
  double sums[SUMS] = {0};
  const double sill = nugget + variance;
  for (long k = get_global_id(0); k < count; k += get_global_size(0)) {
    const long i = first[k], j = second[k];
    double step[4] = {0}, squared = 0;
    for (int c = 0; c < WIDTH; ++c) step[c] = points[i * WIDTH + c] - points[j * WIDTH + c];
    for (int c = 0; c < DIMENSION; ++c) squared += step[c] * step[c];
    const double chord = sqrt(squared);
    const dual h = number(RADIUS > 0 ? 2 * RADIUS * asin(fmin(1, chord / (2 * RADIUS))) : chord);
    const dual dx = number(step[0]), dy = number(step[1]), u = number(step[WIDTH - 1]);
    const union { dual whole; double part[1 + SLOPES]; } rho = {CORRELATION};

    double a = residuals[i] - shift[0], b = residuals[j] - shift[0];
    for (int m = 1; m < MEANS; ++m) {
      a -= shift[m] * regressors[i * (MEANS - 1) + m - 1];
      b -= shift[m] * regressors[j * (MEANS - 1) + m - 1];
    }

    // A pair is its independent sum and difference; a conditional also takes away one site.
    const double covariance = variance * rho.part[0], weight = weights[k];
    const double spreads[4] = {2 * (sill - covariance), 2 * (sill + covariance), sill, sill};
    const double of_a[4] = {1, 1, 1, 0}, of_b[4] = {-1, 1, 0, 1};
    const double per_sill[4] = {2, 2, 1, 1}, per_covariance[4] = {-2, 2, 0, 0};
#if DIFFERENCE
    const int parts = 1;
#else
    const int parts = 2 + 2 * CONDITIONAL;
    sums[1] += weight * M_LN2;  // the Jacobian of the sum and difference
#endif
    double in_sill = 0, in_covariance = 0, in_a = 0, in_b = 0;
    for (int p = 0; p < parts; ++p) {
      const double w = p < 2 ? weight : -1, error = of_a[p] * a + of_b[p] * b;
      const double alpha = error / spreads[p], pull = 0.5 * w * (alpha * alpha - 1 / spreads[p]);
      sums[0] += !(spreads[p] > 1e-14 * sill);
      sums[1] -= 0.5 * w * (log(2 * M_PI * spreads[p]) + error * alpha);
      in_sill += per_sill[p] * pull, in_covariance += per_covariance[p] * pull;
      in_a += w * of_a[p] * alpha, in_b += w * of_b[p] * alpha;
    }
    sums[2] += in_sill;
    sums[3] += in_sill + in_covariance * rho.part[0];
    for (int s = 0; s < SLOPES; ++s) sums[4 + s] += variance * in_covariance * rho.part[1 + s];
    sums[4 + SLOPES] += in_a + in_b;
    for (int m = 1; m < MEANS; ++m)
      sums[4 + SLOPES + m] += in_a * regressors[i * (MEANS - 1) + m - 1] +
                              in_b * regressors[j * (MEANS - 1) + m - 1];
  }
  for (int s = 0; s < SUMS; ++s) out[get_global_id(0) * SUMS + s] = sums[s];
}
