/* The workspace of realtime's full mixing, with one bundle in each lane. A beam is a row here. */

#define STATE NAMED(carrier_state)
#define carve NAMED(carve)
#define lay_out NAMED(lay_out)
#define keep_least NAMED(keep_least)

typedef struct {
    VIEW channel;        /* (bundle · rows, antennas): whitened */
    VIEW basis, spare;   /* (chains, antennas): an orthonormal basis of the span; and workspace */
    VIEW labels;         /* (chains, antennas): Q */
    VIEW factor;         /* (chains, chains): L, which makes L⁻¹ Q orthonormal; that is U */
    VIEW gains;          /* (chains, bundle · rows): the channel times U */
    VIEW leaks;          /* (chains, rows · rank): the errors' factors times U */
    VIEW leak_forms;     /* (users · chains, chains): the sum of Fᴴ F over each user's antennas, on U */
    /* Those of one part. */
    VIEW combiners;      /* (chains, user antennas): what each stream's receiver listens to */
    VIEW streams;        /* (chains, chains): the gains through those */
    VIEW beams;          /* (chains, chains): on U, at a length of 1 */
    VIEW heard;          /* (chains, rows): each beam at each row */
    VIEW leaked;         /* (chains, rows · rank) */
    VIEW form, small, tiny; /* workspace: two of (chains, chains), and one that suits any user's rows */
    VECTOR *weights;     /* (users): their sum is 1 */
    VECTOR *powers;      /* (chains): of the streams; their sum is 1 */
    VECTOR *prices;      /* (chains): of leaking to each, which are the dual uplink's powers */
    VECTOR *costs;       /* (chains): of each beam's power, with its leaks through the errors */
    VECTOR *noises;      /* (rows): what leaks through the errors */
    VECTOR *allowed;     /* (chains): 1, or 0 once a stream is dropped */
    VECTOR *growths;     /* (chains): the SINRs, against the user's own streams before each */
    VECTOR *floors;      /* (chains): of the water-filling */
    VECTOR *slopes;      /* (chains): of the objective in each rate */
    VECTOR *stakes;      /* (chains): workspace */
    VECTOR *spares;      /* (2 chains): workspace */
    VECTOR *loads;       /* (groups) */
    VECTOR *rates;       /* (users): in nats, summed over the bundle */
    VECTOR *excesses;    /* (chains): Π (1 + SINR) − 1 over the parts that `rates` does not hold yet */
    NUMBER *outgoing;    /* workspace for `out_of_lanes` */
    VECTOR digits;       /* the least share that any pivot has kept; 0 after NaN */
    VECTOR weakest;      /* the least of the parts' typical rates for a stream, in nats; 0 after NaN */
} STATE;

/* The next matrix of the workspace. An odd stride keeps a column from falling into one set of the cache. */
QA_INLINE VIEW carve(ENTRY *work, size_t *used, int rows, int columns)
{
    const VIEW view = {work ? work + *used : NULL, rows, columns, columns | 1, 1};
    *used += (size_t)rows * (columns | 1);
    return view;
}

/* Returns the bytes that it takes. `work` may be NULL. */
QA_TARGET static size_t lay_out(const qa_carrier *c, ENTRY *work, STATE *s)
{
    const int chains = c->users * c->streams, rows = c->users * c->size, own = c->bundle * c->size;
    size_t used = 0;
    s->channel = carve(work, &used, c->bundle * rows, c->antennas);
    s->basis = carve(work, &used, chains, c->antennas), s->spare = carve(work, &used, chains, c->antennas);
    s->labels = carve(work, &used, chains, c->antennas), s->factor = carve(work, &used, chains, chains);
    s->gains = carve(work, &used, chains, c->bundle * rows), s->leaks = carve(work, &used, chains, rows * c->rank);
    s->leak_forms = carve(work, &used, c->rank ? c->users * chains : 0, chains);
    s->combiners = carve(work, &used, chains, c->size), s->streams = carve(work, &used, chains, chains);
    s->beams = carve(work, &used, chains, chains), s->heard = carve(work, &used, chains, rows);
    s->leaked = carve(work, &used, chains, rows * c->rank), s->form = carve(work, &used, chains, chains);
    s->small = carve(work, &used, chains, chains), s->tiny = carve(work, &used, 2 * c->size, own);
    VECTOR **const vectors[] = {&s->weights, &s->powers, &s->prices, &s->costs, &s->allowed, &s->growths,
                                &s->floors, &s->slopes, &s->stakes, &s->rates, &s->excesses};
    for (size_t v = 0; v < sizeof vectors / sizeof *vectors; v++)
        *vectors[v] = (VECTOR *)carve(work, &used, 1, chains).entries;
    s->noises = (VECTOR *)carve(work, &used, 1, rows).entries;
    s->outgoing = (NUMBER *)carve(work, &used, 1, chains * c->antennas + WIDTH).entries;
    s->spares = (VECTOR *)carve(work, &used, 1, chains).entries;
    s->loads = (VECTOR *)carve(work, &used, 1, c->groups).entries;
    return used * sizeof(ENTRY);
}

/* A value that is NaN or negative counts as 0. */
QA_INLINE void keep_least(VECTOR *least, VECTOR value)
{
    value = pick(splat(0), value, value, splat(0));
    *least = pick(value, *least, value, *least);
}
