#include <float.h>
#include <math.h>
#include <stddef.h>

int nextpoint_predict(const double *setting, double *outputs);

/* The records of the fitted model, which is at the end of the file. A matrix is stored row by row. */

typedef struct { int count; const double *at; } Table;
#define LIST(Item) struct { int count; const Item *at; }

enum { IS_MISSING, IS_QUANTITY, IS_VERDICT, IS_LINKED, IS_CURVE, IS_FORMULA };
enum {
    IS_NUMBER, IS_VARIABLE,
    IS_ABS, IS_SQRT, IS_EXP, IS_LOG, IS_LOG10, IS_SIN, IS_COS, IS_TAN, IS_NONZERO, IS_NOT,
    IS_ADD, IS_SUBTRACT, IS_MULTIPLY, IS_DIVIDE, IS_POWER, IS_MIN, IS_MAX, IS_AND, IS_OR,
    IS_IF
};

typedef struct { int operation; double argument; } Step;
typedef struct {
    Table numbers, positions;
    int takes_any_number, column, is_log;
    double low, high, fallback, start, extent, absent;
} Input;
typedef struct { int input; LIST(Step) test; } Presence;
typedef struct { int column; Table levels; double shift, centre, scale, span; } Feature;
typedef struct {
    LIST(Feature) features;
    Table points, length_scales;
    double rough, smooth, linear, bowl, squares, quadratic;
} Kernel;
typedef struct { const Kernel *kernel; Table alpha, root; double level, scale, pole, side; } Process;
typedef struct { int column; Table points; double level, weight; } RareChoice;
typedef struct { double edge, stretch, spread; Table centre, whitening; LIST(RareChoice) rare; } Growth;
typedef struct { const Process *process; const Growth *growth; double unit, low, high; } Quantity;
typedef struct { const Process *process; double noise, weight; } Classifier;
typedef struct { LIST(Classifier) classifiers; } Verdict;
typedef struct { double slope; Table points, alpha; } Discrepancy;
typedef struct { double constant; const Kernel *kernel; Table alpha, shift; LIST(Discrepancy) discrepancies; } Stage;
typedef struct {
    const Process *source;
    Table length_scales;
    LIST(Stage) stages;
    double source_low, source_high, source_unit, origin, unit, low, high;
} Linked;
typedef struct { const Kernel *kernel; Table alpha, basis, level; double low, high; } Curve;
typedef struct { const Curve *terms; int operation; double power, divisor; } Pool;
typedef struct { LIST(Step) steps; LIST(Pool) pools; } Formula;
typedef struct { int length, kind; const void *mean; Table exact_rows, exact_readings; } Output;
typedef struct { LIST(Input) inputs; LIST(Presence) presences; Table categorical; LIST(Output) outputs; } Description;

static const Description *fitted(void);

static double square(double a) { return a * a; }

/* NaN stays NaN. */
static double clip(double a, double low, double high) { return a < low ? low : a > high ? high : a; }

static double dot(const double *a, const double *b, int count) {
    double sum = 0;
    for (int i = 0; i < count; i++) sum += a[i] * b[i];
    return sum;
}

/* A test is a margin: at most zero where it holds, and NaN where it rests on an absent parameter. */
static double apply(int operation, double a, double b, double c) {
    switch (operation) {
    case IS_ABS: return fabs(a);
    case IS_SQRT: return sqrt(a);
    case IS_EXP: return exp(a);
    case IS_LOG: return log(a);
    case IS_LOG10: return log10(a);
    case IS_SIN: return sin(a);
    case IS_COS: return cos(a);
    case IS_TAN: return tan(a);
    case IS_NONZERO: return fabs(a) > 0;
    case IS_NOT: return DBL_MIN - a;
    /* So that 0.1 + 0.2 - 0.3 is zero, as it is in decimals. */
    case IS_ADD: return fabs(a + b) < 1e-12 * fabs(a) ? 0 : a + b;
    case IS_SUBTRACT: return fabs(a - b) < 1e-12 * fabs(a) ? 0 : a - b;
    case IS_MULTIPLY: return a * b;
    case IS_DIVIDE: return a / b;
    case IS_POWER: return pow(a, b);
    case IS_MIN: return isnan(a) || a < b ? a : b;
    case IS_MAX: return isnan(a) || a > b ? a : b;
    case IS_AND: return a > 0 || b > 0 || !(isnan(a) || isnan(b)) ? fmax(a, b) : NAN;
    case IS_OR: return a <= 0 || b <= 0 || !(isnan(a) || isnan(b)) ? fmin(a, b) : NAN;
    default: return a <= 0 ? b : a > 0 ? c : NAN;
    }
}

static double evaluate(const Step *steps, int count, const double *variables) {
    double stack[ROOM + 2] = {0};
    int top = -1;
    for (int i = 0; i < count; i++) {
        int operation = steps[i].operation;
        if (operation == IS_NUMBER) stack[++top] = steps[i].argument;
        else if (operation == IS_VARIABLE) stack[++top] = variables[(int)steps[i].argument];
        else {
            top -= (operation >= IS_ADD) + (operation == IS_IF);
            stack[top] = apply(operation, stack[top], stack[top + 1], stack[top + 2]);
        }
    }
    return stack[0];
}

/* The number that formulas see, and its coordinate. */
static double read_input(const Input *input, double given, double *position) {
    double value = isnan(given) ? input->fallback : given;
    if (input->numbers.count) {
        int is_index = value >= 0 && value < input->numbers.count && value == floor(value);
        *position = is_index ? input->positions.at[(int)value] : NAN;
        return is_index ? input->numbers.at[(int)value] : NAN;
    }
    if (isnan(input->extent)) *position = value == input->low ? 0 : NAN;
    else *position = ((input->is_log ? log(value) : value) - input->start) / input->extent;
    return value;
}

/* The setting in the model's coordinates. Returns 0, 1 outside the bounds, or 2 if it has no place at all. */
static int locate(const double *setting, double *row) {
    const Description *model = fitted();
    double values[ROOM] = {0}, positions[ROOM] = {0};
    int outside = 0;
    for (int i = 0; i < model->inputs.count; i++)
        values[i] = read_input(&model->inputs.at[i], setting[i], &positions[i]);
    for (int i = 0; i < model->presences.count; i++) {
        const Presence *presence = &model->presences.at[i];
        if (!(evaluate(presence->test.at, presence->test.count, values) <= 0)) {
            values[presence->input] = NAN;
            positions[presence->input] = model->inputs.at[presence->input].absent;
        }
    }
    for (int i = 0; i < model->inputs.count; i++) {
        const Input *input = &model->inputs.at[i];
        if (!isfinite(positions[i])) return 2;
        if (values[i] < input->low || values[i] > input->high) outside = 1;
        if (input->column >= 0) row[input->column] = positions[i];
    }
    return outside;
}

static void features(const Kernel *kernel, const double *row, double *x) {
    for (int j = 0; j < kernel->features.count; j++) {
        const Feature *feature = &kernel->features.at[j];
        x[j] = feature->shift;
        for (int i = 0; i < feature->levels.count; i++)
            if (row[feature->column] == feature->levels.at[i]) x[j] = sqrt(0.5);
        if (feature->column >= 0 && !feature->levels.count) {
            double offset = row[feature->column] - feature->centre;
            if (feature->span != 0) offset = feature->span * log(fmax(1 + offset / feature->span, 1e-9));
            x[j] += offset / feature->scale;
        }
    }
}

static double matern(double squares) { return (1 + sqrt(5 * squares) + 5.0 / 3 * squares) * exp(-sqrt(5 * squares)); }

/* A constant, Matern-5/2, a Gaussian and four polynomial trends. */
static double covariance(const Kernel *kernel, const double *x, const double *point) {
    int size = kernel->features.count;
    double squares = 0, trends = 0, product = dot(x, point, size), norm = dot(x, x, size);
    for (int j = 0; j < size; j++) {
        squares += square((x[j] - point[j]) / kernel->length_scales.at[j]);
        trends += square(point[j]) * (kernel->squares * square(x[j]) + kernel->bowl * norm);
    }
    trends += (kernel->quadratic * product + kernel->linear) * product;
    return trends + kernel->rough * matern(squares) + kernel->smooth * exp(-squares / 2) + 1;
}

/* With each of the kernel's points. Returns how many those are. */
static int covariances(const Kernel *kernel, const double *row, double *x, double *shared) {
    int size = kernel->features.count, count = kernel->points.count / size;
    features(kernel, row, x);
    for (int i = 0; i < count; i++) shared[i] = covariance(kernel, x, kernel->points.at + i * size);
    return count;
}

/* The mean of a Gaussian process and, where that is needed, its standard error. */
static double posterior(const Process *process, const double *row, double *error) {
    double x[ROOM], shared[ROOM], explained = 0;
    int count = covariances(process->kernel, row, x, shared);
    double prior = covariance(process->kernel, x, x);
    for (int i = 0; i < count && process->root.count; i++)
        explained += square(dot(process->root.at + i * (i + 1) / 2, shared, i + 1));
    *error = process->scale * sqrt(fmax(prior - explained, 0) + 1e-15 * prior);
    return process->level + process->scale * dot(shared, process->alpha.at, count);
}

static double unwarp(const Process *process, double warped) {
    return process->side != 0 ? process->pole + process->side * exp(fmin(process->side * warped, 300)) : warped;
}

/* The slope of unwarp where it gives this value. */
static double stretch(const Process *process, double value) {
    return process->side != 0 ? fmax(process->side * (value - process->pole), 1e-100) : 1;
}

/* Any two choices lie this far apart. */
static double gap(const double *row, const double *point, int column, double apart) {
    return fitted()->categorical.at[column] != 0 ? apart * (row[column] != point[column]) : row[column] - point[column];
}

/* An error is wider beyond the results, and in a choice that has few. */
static double calibrated(const Growth *growth, const double *row, double error) {
    int size = growth->centre.count;
    double offsets[ROOM], radius = 0, rarity = 0;
    for (int j = 0; j < size; j++) offsets[j] = row[j] - growth->centre.at[j];
    for (int i = 0; i < growth->whitening.count; i += size)
        radius += square(dot(growth->whitening.at + i, offsets, size));
    for (int k = 0; k < growth->rare.count; k++) {
        const RareChoice *rare = &growth->rare.at[k];
        double nearest = rare->points.count ? INFINITY : 1;
        if (row[rare->column] != rare->level) continue;
        for (int i = 0; i < rare->points.count; i += size) {
            double squares = 0;
            for (int j = 0; j < size; j++) squares += square(gap(row, rare->points.at + i, j, 0.5));
            nearest = fmin(nearest, sqrt(squares));
        }
        rarity = fmax(rarity, rare->weight * nearest);
    }
    double outside = clip(sqrt(radius) - 1, 0, 2), untested = hypot(0.15 * fmax(outside - 0.5, 0), rarity);
    return hypot(growth->stretch * (1 + 0.15 * outside) * error, growth->spread * untested);
}

static double quantity(const Quantity *model, const double *row) {
    const Process *process = model->process;
    double error, value = posterior(process, row, &error);
    if (model->growth) {
        /* Undoing a logarithm explodes beyond the readings. So it goes only as far as is sure, and then straight. */
        error = calibrated(model->growth, row, error);
        double beyond = fmax(process->side * value - model->growth->edge, 0);
        double sure = fmax(beyond - square(error) / fmax(error, 1), 0);
        value = unwarp(process, value - process->side * (beyond - fmin(sure, 1)));
        value += process->side * fmax(sure - 1, 0) * stretch(process, value);
    }
    return clip(value * model->unit, model->low, model->high);
}

/* The chance of passing, as the weighted mean of several classifiers. */
static double verdict(const Verdict *model, const double *row) {
    double chance = 0;
    for (int i = 0; i < model->classifiers.count; i++) {
        const Classifier *classifier = &model->classifiers.at[i];
        double error, hidden = posterior(classifier->process, row, &error);
        chance += classifier->weight * erfc(-hidden / hypot(error, classifier->noise) / sqrt(2)) / 2;
    }
    return fmin(chance, 1);
}

/* The derivative of a standardized mean along a direction. */
static double slope(const Process *process, const double *x, const double *direction) {
    const Kernel *kernel = process->kernel;
    int size = kernel->features.count;
    double sum = 0, along = dot(x, direction, size);
    for (int i = 0; i < process->alpha.count; i++) {
        const double *point = kernel->points.at + i * size;
        double squares = 0, away = 0;
        double trends = (kernel->linear + 2 * kernel->quadratic * dot(point, x, size)) * dot(point, direction, size);
        for (int j = 0; j < size; j++) {
            double offset = (x[j] - point[j]) / kernel->length_scales.at[j];
            squares += square(offset);
            away += offset * direction[j] / kernel->length_scales.at[j];
            trends += 2 * square(point[j]) * (kernel->squares * x[j] * direction[j] + kernel->bowl * along);
        }
        double distance = sqrt(5 * squares);
        double decay = 5.0 / 3 * kernel->rough * (1 + distance) * exp(-distance) + kernel->smooth * exp(-squares / 2);
        sum += (trends - decay * away) * process->alpha.at[i];
    }
    return sum;
}

/* Co-kriging (Kennedy and O'Hagan 2000): each stage corrects a cheaper level, or an earlier study. */
static double linked(const Linked *model, const double *row) {
    const Process *source = model->source;
    int size = model->length_scales.count;
    double x[ROOM], shared[ROOM], means[ROOM + 1], error;
    double value = unwarp(source, clip(posterior(source, row, &error), model->source_low, model->source_high));
    double gain = model->source_unit * source->scale * stretch(source, value);
    means[0] = value * model->source_unit - model->origin;
    for (int s = 0; s < model->stages.count; s++) {
        const Stage *stage = &model->stages.at[s];
        int count = covariances(stage->kernel, row, x, shared);
        double correction = dot(shared, stage->alpha.at, count) + slope(source, x, stage->shift.at);
        means[s + 1] = stage->constant + gain * correction;
        for (int k = 0; k <= s; k++) {
            const Discrepancy *part = &stage->discrepancies.at[k];
            double sum = 0;
            for (int i = 0; i < part->alpha.count; i++) {
                double squares = 0;
                for (int j = 0; j < size; j++)
                    squares += square(gap(row, part->points.at + i * size, j, 1) / model->length_scales.at[j]);
                sum += matern(squares) * part->alpha.at[i];
            }
            means[s + 1] += part->slope * means[k] + (1 + fabs(means[k]) / 2) * sum;
        }
    }
    return clip((model->origin + means[model->stages.count]) * model->unit, model->low, model->high);
}

/* A curve's principal components. Returns how many there are. */
static int components(const Curve *model, const double *row, double *found) {
    double x[ROOM], shared[ROOM];
    int points = covariances(model->kernel, row, x, shared), count = model->alpha.count / points;
    for (int k = 0; k < count; k++) found[k] = dot(model->alpha.at + k * points, shared, points);
    return count;
}

static double sample(const Curve *model, int i, const double *found, int count) {
    return clip(model->level.at[i] + dot(model->basis.at + i * count, found, count), model->low, model->high);
}

static void curve(const Curve *model, const double *row, double *samples) {
    double found[ROOM];
    int count = components(model, row, found);
    for (int i = 0; i < model->level.count; i++) samples[i] = sample(model, i, found, count);
}

static double formula(const Formula *model, const double *row) {
    double pooled[ROOM] = {0}, found[ROOM];
    for (int k = 0; k < model->pools.count; k++) {
        const Pool *pool = &model->pools.at[k];
        int count = components(pool->terms, row, found);
        for (int i = 0; i < pool->terms->level.count; i++) {
            double term = sample(pool->terms, i, found, count);
            if (pool->power != 0) term = pow(fabs(term), pool->power);
            pooled[k] = i ? apply(pool->operation, pooled[k], term, 0) : term;
        }
        pooled[k] /= pool->divisor;
    }
    return evaluate(model->steps.at, model->steps.count, pooled);
}

static void predict_output(const Output *output, const double *row, double *found) {
    int size = fitted()->categorical.count;
    double nearest = INFINITY;
    switch (output->kind) {
    case IS_QUANTITY: *found = quantity((const Quantity *)output->mean, row); break;
    case IS_VERDICT: *found = verdict((const Verdict *)output->mean, row); break;
    case IS_LINKED: *found = linked((const Linked *)output->mean, row); break;
    case IS_FORMULA: *found = formula((const Formula *)output->mean, row); break;
    case IS_CURVE: curve((const Curve *)output->mean, row, found); break;
    }
    /* An exact reading stands as it is. The tolerance allows for another platform's logarithm. */
    for (int i = 0; i < output->exact_readings.count; i++) {
        double furthest = 0;
        for (int j = 0; j < size; j++) furthest = fmax(furthest, fabs(output->exact_rows.at[i * size + j] - row[j]));
        if (furthest <= 1e-14 && furthest < nearest) {
            nearest = furthest;
            *found = output->exact_readings.at[i];
        }
    }
}

int nextpoint_predict(const double *setting, double *outputs) {
    const Description *model = fitted();
    double row[ROOM] = {0};
    int status = locate(setting, row);
    for (int k = 0; k < model->outputs.count; k++) {
        const Output *output = &model->outputs.at[k];
        for (int i = 0; i < output->length; i++) outputs[i] = NAN;
        if (status < 2) predict_output(output, row, outputs);
        outputs += output->length;
    }
    return status != 0;
}
