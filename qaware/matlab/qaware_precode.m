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
%   One channel with several pages of noise_power gives a result for each of them.
%
%   The first call starts Python, which then waits for more calls. It ends with this program,
%   after CLEAR QAWARE_PRECODE, or after ten idle minutes. If the command qaware is not on the
%   PATH, name it first: setenv('QAWARE_COMMAND', '/project/.venv/bin/qaware').
%
%   Example:
%       H = complex(randn(4, 16, 100), randn(4, 16, 100)) / sqrt(2);
%       r = qaware_precode(H, 0.01, 'bits', 3);
%       mean(r.sum_rate(:))

    if nargin < 2 || mod(numel(varargin), 2) ~= 0
        error('qaware:input', 'give H, noise_power, and then pairs of a name and a value');
    end
    request = add_argument(add_argument(struct(), 'H', H), 'noise_power', noise_power);
    for i = 1:2:numel(varargin)
        name = varargin{i};
        if isstring(name), name = char(name); end
        if ~ischar(name) || ~isvarname(name)
            error('qaware:input', 'argument %d must be the name of an option', i + 2);
        end
        request = add_argument(request, lower(name), varargin{i + 1});
    end

    answer = ask_python(request);
    for i = 1:numel(answer.warnings)
        warning('qaware:warning', '%s', native2unicode(answer.warnings{i}, 'UTF-8'));
    end
    if isfield(answer, 'error')
        error('qaware:error', '%s', native2unicode(answer.error, 'UTF-8'));
    end
    r = answer.result;
end

function request = add_argument(request, name, value)
    if isstring(value), value = char(value); end
    if any(strcmpi(name, regexprep(fieldnames(request), '^text_', '')))
        error('qaware:input', '%s is given twice', name);
    end
    if ischar(value)
        request.(['text_' name]) = unicode2native(value(:).', 'UTF-8');
    elseif isnumeric(value) || islogical(value)
        bytes = numel(value) * (8 - 4 * isa(value, 'single')) * (2 - isreal(value));
        if bytes > 2^31 - 2^10  % save -v6 would skip it
            error('qaware:input', '%s takes %.1f GB, and the limit is 2 GB. Pass fewer pages in each call', ...
                name, bytes / 2^30);
        end
        if islogical(value), value = double(value); end
        request.(name) = full(value);
    else
        error('qaware:input', '%s must be numbers or text, not %s', name, class(value));
    end
end

function answer = ask_python(request)
% Each caller has a folder and a Python process of its own. Call N writes N.request and then
% N.ready. Python renames the second to N.taken, fills it, and renames it to N.answer. It
% ends if the file named caller is gone.
    persistent link calls
    if isempty(link) || link.pid ~= own_pid() || ~strcmp(link.command, command()) ...
            || ~isfile(fullfile(link.folder, 'caller'))
        link = open_link();
        calls = 0;
    end
    calls = calls + 1;
    folder = link.folder;
    stem = fullfile(folder, sprintf('%d', calls));
    guard = onCleanup(@() finish_call(folder, stem));
    save([stem '.request'], '-v6', '-struct', 'request');
    write_text([stem '.ready'], '');
    if calls == 1, start_python(folder); end

    % Starting Python does nothing if it still runs, so that is also how to look after it.
    waited = tic();
    patience = 2;
    while ~isfile([stem '.answer'])
        if toc(waited) > patience || (toc(waited) > 0.3 && isfile([stem '.ready']))
            start_python(folder);
            waited = tic();
            patience = min(2 * patience, 10);
        end
        pause(0.001 + min(toc(waited) / 50, 0.02));
    end
    answer = load([stem '.answer'], '-mat');
end

function link = open_link()
    folder = tempname();
    pid = own_pid();
    mkdir(folder);
    link = struct('folder', folder, 'pid', pid, 'command', command());
    closer = @close_link;
    link.guard = onCleanup(@() closer(folder, pid));
    write_text(fullfile(folder, 'caller'), sprintf('%d', pid));
end

function close_link(folder, pid)
% This also runs while Octave forgets this file, so it can call no other function in it.
    if exist('OCTAVE_VERSION', 'builtin')
        if pid ~= getpid(), return; end  % a copy of this program, made by fork
        confirm_recursive_rmdir(false, 'local');
    end
    [~] = rmdir(folder, 's');  % what Python holds open, it removes itself
end

function finish_call(folder, stem)
    if ~isfile([stem '.answer'])  % Ctrl-C or an error, after which Python must not go on working
        close_link(folder, own_pid());
    elseif is_octave()
        unlink([stem '.answer']);  % its delete takes [ for a pattern
    else
        delete([stem '.answer']);
    end
end

function start_python(folder)
% The shell sees no path and no value, so this one line suits sh, csh and their relatives.
    line = '"$QAWARE_MATLAB_COMMAND" matlab --start';
    if ispc(), line = '"%QAWARE_MATLAB_COMMAND%" matlab --start'; end
    setenv('QAWARE_MATLAB_COMMAND', command());
    setenv('QAWARE_MATLAB_FOLDER', folder);
    [status, printed] = system(line);
    if status ~= 0
        error('qaware:command', ['the command %s failed, or is not on the PATH. To name it, use ' ...
            'setenv(''QAWARE_COMMAND'', path). %s'], command(), printed);
    end
end

function name = command()
    name = getenv('QAWARE_COMMAND');
    if isempty(name), name = 'qaware'; end
end

function pid = own_pid()
    if is_octave(), pid = getpid(); else, pid = feature('getpid'); end
end

function answer = is_octave()
    answer = exist('OCTAVE_VERSION', 'builtin') > 0;
end

function write_text(file, text)
    [stream, cause] = fopen(file, 'w');
    if stream < 0, error('qaware:command', 'cannot write %s: %s', file, cause); end
    fprintf(stream, '%s', text);
    fclose(stream);
end
