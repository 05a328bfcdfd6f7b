function fista(input, output, tol)
% FISTA for SLOPE with the squared loss, as a solver for slopebench. See docs/other-languages.md.
% It stops once a step moves x by less than tol, relative to x.
  p = load(input);
  if ~strcmp(p.loss, 'squared') || p.fit_intercept
    error('This example is for least squares with no intercept.');
  end
  started = tic;
  step = 1 / (1.01 * normest(p.A))^2;
  x = zeros(size(p.weights));  % a column for each point of a path
  current = x(:, 1);
  iterations = 0;
  for point = 1:size(x, 2)
    y = current;
    for k = 1:100000
      last = current;
      current = prox(y - step * (p.A' * (p.A * y - p.b)), step * p.weights(:, point));
      if norm(current - y) <= tol * norm(current), break; end
      y = current + (k - 1) / (k + 2) * (current - last);
    end
    x(:, point) = current;
    iterations = iterations + k;
  end
  seconds = toc(started);
  save(output, 'x', 'seconds', 'iterations', '-v7');
end

function x = prox(v, weights)
% The sorted magnitudes less the weights, made to fall by pooling neighbours.
  [sorted, order] = sort(abs(v), 'descend');
  sums = sorted - weights;
  counts = ones(size(v));
  top = 0;
  for i = 1:numel(v)
    top = top + 1;
    sums(top) = sums(i);
    counts(top) = 1;
    while top > 1 && sums(top) * counts(top - 1) >= sums(top - 1) * counts(top)
      top = top - 1;
      sums(top) = sums(top) + sums(top + 1);
      counts(top) = counts(top) + counts(top + 1);
    end
  end
  x = zeros(size(v));
  x(order) = repelem(max(sums(1:top) ./ counts(1:top), 0), counts(1:top));
  x = sign(v) .* x;
end
