function r = qaware_precode(H, noise_power, varargin)
%QAWARE_PRECODE Choose precoding matrices on a quantizer's alphabet.
%   R = QAWARE_PRECODE(H, NOISE_POWER, NAME, VALUE, ...) calls the Python library qaware.
%   H is users x antennas x pages, and R.matrix is antennas x streams x pages.
%   With 'bundle', the third axis of H is frequency.
%
%   The names are the arguments of qaware.precode, such as 'bits', 'method' and 'effort'.
%   'format' is 'uniform', 'bfp' or 'bfp-symmetric'. For other labels, give 'phases' and their
%   number, or 'labels' and a vector of complex values.
%
%   Every array has its pages last, as pagemtimes needs. One page of each has this size:
%       noise_power, error_power, weights, R.rates      a column
%       error_covariance                                antennas x antennas x rows of H
%       beams, init, R.matrix, R.quantized, R.codes     antennas x streams
%       R.mixing                                        chains x streams
%       R.exponents                                     1 x streams
%       R.scale, R.sum_rate and the other results       1 x 1
%   With 'mixing', R.mixing and R.matrix have a page for every 'mixing_bundle' channels.
%   The real and imaginary parts of a code index R.labels, from 0. With 'phases' or
%   'labels', a code is real, and indexes the complex R.labels.
%   The shapes in error messages are in Python's order, with the pages first.
%
%   Each call starts Python and uses all cores, so pass all your channels at once.
%
%   Example:
%       H = complex(randn(4, 16, 100), randn(4, 16, 100)) / sqrt(2);
%       r = qaware_precode(H, 0.01, 'bits', 3);
%       mean(r.sum_rate(:))

    if nargin < 2 || mod(numel(varargin), 2) ~= 0
        error('qaware:input', 'give H, noise_power, and then pairs of a name and a value');
    end
    pairs = [{'H', H, 'noise_power', noise_power}, varargin];
    request = struct();
    for i = 1:2:numel(pairs)
        request = add_argument(request, pairs{i}, pairs{i + 1}, i - 2);
    end

    folder = tempname();
    mkdir(folder);
    cleanup = onCleanup(@() remove_folder(folder));
    save(fullfile(folder, 'request.mat'), '-v6', '-struct', 'request');
    % The shell sees no path and no value, so nothing needs quoting.
    setenv('QAWARE_MATLAB_FOLDER', folder);
    [status, printed] = system('qaware matlab --answer 2>&1');
    if status ~= 0
        error('qaware:command', 'the command qaware failed, or is not on the PATH: %s', printed);
    end

    answer = load(fullfile(folder, 'answer.mat'));
    for i = 1:numel(answer.warnings)
        warning('qaware:warning', '%s', native2unicode(answer.warnings{i}, 'UTF-8'));
    end
    if isfield(answer, 'error')
        error('qaware:error', '%s', native2unicode(answer.error, 'UTF-8'));
    end
    r = answer.result;
end

function request = add_argument(request, name, value, position)
    if isstring(name), name = char(name); end
    if isstring(value), value = char(value); end
    if ~ischar(name) || ~isvarname(name)
        error('qaware:input', 'argument %d must be the name of an option', position);
    end
    if isfield(request, name) || isfield(request, ['text_' name])
        error('qaware:input', '%s is given twice', name);
    end
    if ischar(value)
        request.(['text_' name]) = unicode2native(value(:).', 'UTF-8');
    elseif isnumeric(value)
        request.(name) = full(value);
    else
        error('qaware:input', '%s must be numbers or text, not %s', name, class(value));
    end
end

function remove_folder(folder)
    setenv('QAWARE_MATLAB_FOLDER', '');
    if exist('OCTAVE_VERSION', 'builtin')
        confirm_recursive_rmdir(false, 'local');
    end
    rmdir(folder, 's');
end
