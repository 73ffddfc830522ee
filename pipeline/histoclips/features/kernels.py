"""Compiled measurements of nuclei. `catalogue` names the columns; docs/features.md defines them."""

import numpy as np

from histoclips.compiled import inner_kernel, kernel

SHAPE_COUNT, INTENSITY_COUNT, TEXTURE_COUNT = 15, 16, 17
GREY_LEVELS = 16


@inner_kernel
def _hull_chain(extent: np.ndarray, ys: np.ndarray, xs: np.ndarray, side: float) -> int:
    """The convex chain around `extent`, the outermost x at each half row. Returns its length."""
    n = 0
    for half_row in range(len(extent)):
        if np.isfinite(extent[half_row]):
            y, x = (half_row - 1) / 2, extent[half_row]
            while n >= 2:
                dy, dx = ys[n - 1] - ys[n - 2], xs[n - 1] - xs[n - 2]
                if side * (dx * (y - ys[n - 2]) - dy * (x - xs[n - 2])) > 0:
                    break
                n -= 1
            ys[n], xs[n] = y, x
            n += 1
    return n


@kernel
def _hull(rows: np.ndarray, columns: np.ndarray, height: int) -> tuple[float, float, float, float]:
    """Pixel count, perimeter, and greatest and least width of the hull of the pixel edges."""
    extent = np.empty((2, 2 * height + 1))
    extent[0], extent[1] = np.inf, -np.inf
    for k in range(len(rows)):
        if 0 < k < len(rows) - 1 and rows[k - 1] == rows[k + 1]:
            continue  # only the ends of a row can lie on the hull
        for half in range(3):
            at, reach = 2 * rows[k] + half, 0.5 * (half == 1)
            extent[0, at] = min(extent[0, at], columns[k] - reach)
            extent[1, at] = max(extent[1, at], columns[k] + reach)
    ys, xs = np.empty(4 * height + 2), np.empty(4 * height + 2)
    left = _hull_chain(extent[0], ys, xs, -1.0)
    n = left + _hull_chain(extent[1], ys[left:], xs[left:], 1.0)
    for k in range((n - left) // 2):
        a, b = left + k, n - 1 - k
        ys[a], ys[b], xs[a], xs[b] = ys[b], ys[a], xs[b], xs[a]
    count, perimeter, greatest, least = 0.0, 0.0, 0.0, np.inf
    for a in range(n):
        b = (a + 1) % n
        dy, dx = ys[b] - ys[a], xs[b] - xs[a]
        length, width = np.sqrt(dy * dy + dx * dx), 0.0
        perimeter += length
        for row in range(int(np.ceil(min(ys[a], ys[b]))), int(np.ceil(max(ys[a], ys[b])))):
            x = xs[a] + dx * (row - ys[a]) / dy
            count += 1 - np.ceil(x - 1e-9) if dy > 0 else np.floor(x + 1e-9)
        for c in range(n):
            greatest = max(greatest, (ys[c] - ys[a]) ** 2 + (xs[c] - xs[a]) ** 2)
            width = max(width, abs(dx * (ys[c] - ys[a]) - dy * (xs[c] - xs[a])))
        if length > 0:
            least = min(least, width / length)
    return count, perimeter, np.sqrt(greatest), least


@inner_kernel
def _outside(mask: np.ndarray, row: int, column: int) -> int:
    y, x = np.uint64(row), np.uint64(column)  # a negative index becomes too large
    return 0 if y < np.uint64(mask.shape[0]) and x < np.uint64(mask.shape[1]) and mask[y, x] else 1


@inner_kernel
def _deviation(total: float, squares: float, count: float) -> float:
    return np.sqrt(max(squares / count - (total / count) ** 2, 0.0)) if count > 0 else 0.0


@kernel
def _shape(
    mask: np.ndarray, rows: np.ndarray, columns: np.ndarray, radii: np.ndarray, out: np.ndarray
) -> None:
    """Also fills `radii` with each pixel's distance from the centre, 1 on the fitted ellipse."""
    n = len(rows)
    centre_y, centre_x = rows.sum() / n, columns.sum() / n
    yy, xx, xy = 0.0, 0.0, 0.0
    for k in range(n):
        y, x = rows[k] - centre_y, columns[k] - centre_x
        yy, xx, xy = yy + y * y / n, xx + x * x / n, xy + x * y / n
    gap = np.sqrt((yy - xx) ** 2 / 4 + xy * xy)
    long, short = max((yy + xx) / 2 + gap, 1 / 16), max((yy + xx) / 2 - gap, 1 / 16)
    angle = np.arctan2(2 * xy, xx - yy) / 2
    cos, sin = np.cos(angle), np.sin(angle)
    along, across = 0.5 / np.sqrt(long), 0.5 / np.sqrt(short)
    crossings, within, edge = 0.0, 0, 0
    plain, plain_squares, scaled, scaled_squares = 0.0, 0.0, 0.0, 0.0
    third, fourth = 0j, 0j
    for k in range(n):
        row, column = rows[k], columns[k]
        y, x = row - centre_y, column - centre_x
        z = complex((x * cos + y * sin) * along, (y * cos - x * sin) * across)
        radii[k] = np.sqrt(z.real**2 + z.imag**2)
        within += radii[k] <= 1
        square = z * z
        third, fourth = third + square * z, fourth + square * square
        straight = _outside(mask, row - 1, column) + _outside(mask, row, column - 1)
        diagonal = _outside(mask, row - 1, column - 1) + _outside(mask, row - 1, column + 1)
        crossings += straight + diagonal * np.sqrt(0.5)
        if straight or _outside(mask, row + 1, column) or _outside(mask, row, column + 1):
            edge += 1
            plain, plain_squares = plain + np.sqrt(y * y + x * x), plain_squares + y * y + x * x
            scaled, scaled_squares = scaled + radii[k], scaled_squares + radii[k] ** 2
    perimeter = crossings * np.pi / 4
    hull_area, hull_perimeter, greatest, least = _hull(rows, columns, len(mask))
    out[0], out[1], out[2], out[3] = n, perimeter, 4 * np.sqrt(long), 4 * np.sqrt(short)
    out[4], out[5], out[6] = greatest, least, np.sqrt(1 - short / long)
    out[7], out[8], out[9] = 4 * np.pi * n / perimeter**2, n / hull_area, hull_perimeter / perimeter
    out[10] = within / n
    out[11] = _deviation(plain, plain_squares, edge) * edge / plain if plain > 0 else 0.0
    out[12] = _deviation(scaled, scaled_squares, edge)
    out[13], out[14] = abs(third) / n, abs(fourth) / n


@inner_kernel
def _quantile(ordered: np.ndarray, share: float) -> float:
    position = share * (len(ordered) - 1)
    below = int(position)
    above = min(below + 1, len(ordered) - 1)
    return ordered[below] + (position - below) * (ordered[above] - ordered[below])


@inner_kernel
def _intensity(
    values: np.ndarray,
    ordered: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    radii: np.ndarray,
    out: np.ndarray,
) -> None:
    n = len(values)
    mean, mean_radius = 0.0, 0.0
    for k in range(n):
        mean, mean_radius = mean + values[k], mean_radius + radii[k]
    flat = ordered[0] == ordered[n - 1]
    mean, mean_radius = ordered[0] if flat else mean / n, mean_radius / n
    second, third, fourth, pull_y, pull_x, outward, spread = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    core, core_count, rim, rim_count = 0.0, 0, 0.0, 0
    for k in range(n):
        d, r = values[k] - mean, radii[k] - mean_radius
        second, third, fourth = second + d * d, third + d * d * d, fourth + d * d * d * d
        pull_y, pull_x = pull_y + d * rows[k], pull_x + d * columns[k]
        outward, spread = outward + d * r, spread + r * r
        core, core_count = core + d * (radii[k] < 0.5), core_count + (radii[k] < 0.5)
        rim, rim_count = rim + d * (radii[k] > 0.75), rim_count + (radii[k] > 0.75)
    sd = np.sqrt(second / n)
    out[0], out[1] = mean, sd
    out[2], out[3] = (0.0, 3.0) if flat else (third / n / sd**3, fourth / n / sd**4)
    out[4], out[5], out[6] = ordered[0], _quantile(ordered, 0.1), _quantile(ordered, 0.5)
    out[7], out[8] = _quantile(ordered, 0.9), ordered[n - 1]
    out[9] = _quantile(ordered, 0.75) - _quantile(ordered, 0.25)
    entropy, run = 0.0, 0
    for k in range(n):
        run += 1
        if k == n - 1 or int(32 * ordered[k]) != int(32 * ordered[k + 1]):
            entropy, run = entropy - run / n * np.log2(run / n), 0
    out[10], out[11] = entropy, mean * n
    out[12] = np.hypot(pull_y, pull_x) / (mean * n) / np.sqrt(n / np.pi) if mean > 0 else 0.0
    out[13], out[14] = mean + core / max(core_count, 1), mean + rim / max(rim_count, 1)
    out[15] = outward / np.sqrt(second * spread) if second * spread > 1e-20 else 0.0


@inner_kernel
def _cooccurrence(levels: np.ndarray, reach: int, counts: np.ndarray, out: np.ndarray) -> None:
    """Haralick's measures over four directions. `levels` is GREY_LEVELS outside the nucleus."""
    height, width = levels.shape
    for a in range(GREY_LEVELS + 1):
        for b in range(GREY_LEVELS + 1):
            counts[a, b] = 0
    slant = max(1, int(reach * np.sqrt(0.5) + 0.5))
    for dy, dx in ((0, reach), (reach, 0), (slant, slant), (slant, -slant)):
        for row in range(height - dy):
            # Slices that are counted from zero spare the checks for negative indices.
            here, there = levels[row, max(0, -dx) :], levels[row + dy, max(0, dx) :]
            for k in range(width - abs(dx)):
                if here[k] < GREY_LEVELS:
                    counts[here[k], there[k]] += 1
    total, contrast, homogeneity, squares, entropy = 0.0, 0.0, 0.0, 0.0, 0.0
    mean, second, product = 0.0, 0.0, 0.0
    for a in range(GREY_LEVELS):
        for b in range(a + 1):
            cell = counts[a, b] + counts[b, a]
            if cell:
                both = float(cell if a == b else 2 * cell)
                total, squares = total + both, squares + both * cell
                contrast += both * (a - b) ** 2
                homogeneity += both / (1 + (a - b) ** 2)
                entropy -= both * np.log(cell)
                mean, second = mean + both * (a + b) / 2, second + both * (a * a + b * b) / 2
                product += both * a * b
    if total == 0:
        out[0], out[1], out[2], out[3], out[4] = 0.0, 1.0, 1.0, 1.0, 0.0
        return
    variance = second / total - (mean / total) ** 2
    out[0], out[1], out[2] = contrast / total, homogeneity / total, np.sqrt(squares) / total
    out[3] = (product / total - (mean / total) ** 2) / variance if variance > 1e-12 else 1.0
    out[4] = entropy / total + np.log(total)


@inner_kernel
def _local_texture(
    plane: np.ndarray, mask: np.ndarray, step: int, mean: float, sd: float, out: np.ndarray
) -> None:
    count, slope, slope_squares, bend, bend_squares, peaks, spot = 0, 0.0, 0.0, 0.0, 0.0, 0, 0.0
    area, dense, pale = 0, 0, 0
    for row in range(mask.shape[0]):
        for column in range(mask.shape[1]):
            if not mask[row, column]:
                continue
            here = plane[row, column]
            area, dense, pale = area + 1, dense + (here > 1.2 * mean), pale + (here < 0.8 * mean)
            if (
                _outside(mask, row - step, column)
                or _outside(mask, row + step, column)
                or _outside(mask, row, column - step)
                or _outside(mask, row, column + step)
            ):
                continue
            up, down = plane[row - step, column], plane[row + step, column]
            left, right = plane[row, column - step], plane[row, column + step]
            gradient = ((down - up) ** 2 + (right - left) ** 2) / 4
            around = (up + down) + (left + right)
            count, slope, slope_squares = (
                count + 1,
                slope + np.sqrt(gradient),
                slope_squares + gradient,
            )
            bend, bend_squares = bend + around - 4 * here, bend_squares + (around - 4 * here) ** 2
            peaks += here > max(max(up, down), max(left, right))
            spot = max(spot, (around + here) / 5 - mean)
    out[0], out[1] = slope / max(count, 1), _deviation(slope, slope_squares, count)
    out[2], out[3], out[4] = _deviation(bend, bend_squares, count), dense / area, pale / area
    out[5], out[6] = peaks / max(count, 1), spot / sd if sd > 0 else 0.0


@kernel
def gather(chromatin: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """The values under the masks, faster than boolean indexing."""
    values, n = np.empty(len(masks), np.float32), 0
    for k in range(len(masks)):
        values[n] = chromatin[k]
        n += masks[k]
    return values[:n]


@kernel
def measure_patches(
    chromatin: np.ndarray,
    masks: np.ndarray,
    ordered: np.ndarray,
    shapes: np.ndarray,
    steps: np.ndarray,
) -> np.ndarray:
    """One row per nucleus, in pixels.

    `chromatin` and `masks` hold the flattened patches end to end. `ordered` holds each nucleus's
    own values, sorted. `steps` is the distance at which texture is measured.
    """
    first_texture = SHAPE_COUNT + INTENSITY_COUNT
    table = np.empty((len(shapes), first_texture + TEXTURE_COUNT))
    largest = (shapes[:, 0] * shapes[:, 1]).max()
    rows, columns = np.empty(largest, np.int64), np.empty(largest, np.int64)
    values, radii, levels = np.empty(largest), np.empty(largest), np.empty(largest, np.uint8)
    counts = np.empty((GREY_LEVELS + 1, GREY_LEVELS + 1), np.int64)
    start, first_value = 0, 0
    for index in range(len(shapes)):
        height, width, out = shapes[index, 0], shapes[index, 1], table[index]
        stop, n = start + height * width, 0
        plane = chromatin[start:stop].reshape(height, width)
        mask = masks[start:stop].reshape(height, width)
        for row in range(height):
            for column in range(width):
                levels[row * width + column] = GREY_LEVELS
                if mask[row, column]:
                    rows[n], columns[n], values[n] = row, column, plane[row, column]
                    n += 1
        own = ordered[first_value : first_value + n]
        _shape(mask, rows[:n], columns[:n], radii, out)
        _intensity(values[:n], own, rows, columns, radii, out[SHAPE_COUNT:])
        mean, sd = out[SHAPE_COUNT], out[SHAPE_COUNT + 1]
        _local_texture(plane, mask, steps[index], mean, sd, out[first_texture:])
        low = np.float64(own[0])
        span = max(own[n - 1] - low, 1e-12)
        for k in range(n):
            level = int((values[k] - low) / span * GREY_LEVELS)
            levels[rows[k] * width + columns[k]] = min(level, GREY_LEVELS - 1)
        quantised = levels[: height * width].reshape(height, width)
        _cooccurrence(quantised, steps[index], counts, out[first_texture + 7 :])
        _cooccurrence(quantised, 3 * steps[index], counts, out[first_texture + 12 :])
        start, first_value = stop, first_value + n
    return table


@kernel
def weigh_channels(pixels: np.ndarray, tables: np.ndarray) -> np.ndarray:
    """The sum over channels of tables[channel, value]: stain separation by look-up."""
    out = np.empty(len(pixels), np.float32)
    for k in range(len(pixels)):
        out[k] = tables[0, pixels[k, 0]] + tables[1, pixels[k, 1]] + tables[2, pixels[k, 2]]
    return out


@inner_kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@kernel
def pack_patches(
    pixels: np.ndarray, labels: np.ndarray, count: int, margin: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The labels below `count` that occur, and their patches end to end: pixels, masks, shapes."""
    height, width, channels = pixels.shape
    low, high = np.full((count, 2), max(height, width)), np.zeros((count, 2), np.int64)
    for row in range(height):
        for column in range(width):
            label = labels[row, column]
            inner = 0 < column < width - 1 and labels[row, column - 1] == label
            if label and not (inner and labels[row, column + 1] == label):
                low[label, 0] = min(low[label, 0], max(row - margin, 0))
                low[label, 1] = min(low[label, 1], max(column - margin, 0))
                high[label, 0] = min(row + margin + 1, height)
                high[label, 1] = max(high[label, 1], min(column + margin + 1, width))
    present = np.flatnonzero(high[:, 0])
    shapes = high[present] - low[present]
    total, n = (shapes[:, 0] * shapes[:, 1]).sum(), 0
    packed, masks = np.empty((total, channels), pixels.dtype), np.empty(total, np.bool_)
    lines, flat = pixels.reshape(height, -1), packed.reshape(-1)
    for label in present:
        for row in range(low[label, 0], high[label, 0]):
            left, right = low[label, 1], high[label, 1]
            _copy(lines[row, left * channels : right * channels], flat[n * channels :])
            owners, mask = labels[row, left:right], masks[n:]
            for k in range(len(owners)):
                mask[k] = owners[k] == label
            n += right - left
    return present, packed, masks, shapes
