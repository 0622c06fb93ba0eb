-- Goes on from index.sql, once `contents` has a digest of the rows of each lookalike.

create table versions as
select
    -- A borrower file's totals are compared with the payments (rule 8a), not added to them.
    * exclude (received, defaulted, recovered),
    if(kind = 'monthly' or rebuilt, columns('^(received|defaulted|recovered)$'), null) as "\0",
    -- Months are rebuilt up to the file's date, which is therefore part of what a row says.
    hash(content, if(rebuilt and not all_paid, file_date, null)) as version,
    content is not null and version is not distinct from lag(version) over deliveries as repeated,
    content is not null and content is not distinct from lead(content) over deliveries as confirmed
from appearances
join uses using (delivery)
left join contents using (loan_id, delivery)
window deliveries as (partition by loan_id, kind order by delivery);

-- Monthly rows from every delivery go on, to be settled month by month. Of the files with one row
-- a loan, only the latest does.
create table sources as
select
    *,
    if(kind = 'monthly' or rebuilt, 'history', 'terms') as role,
    kind <> 'monthly' and row_number() over (
        partition by loan_id, kind = 'monthly' order by rebuilt desc, delivery desc
    ) > 1 as superseded
from versions
where not repeated;

create table loans as
with gathered as (
    select
        loan_id,
        min(first_month) as first_month,
        coalesce(
            first(issue order by first_month, delivery desc)
                filter (role = 'history' and issue is not null),
            min(issue) filter (role = 'terms'),
            min(if(needs_origination, null, implied_issue))
        ) as issue,
        not bool_or(issue is not null) as issue_implied,
        bool_or(role = 'history') as has_history,
        bool_or(rebuilt and cancelled) as cancelled,
        bool_or(rebuilt and not coalesce(has_terms and issue <= file_date, false)) as lacks_terms,
        max(if(role = 'history' and not closed, coalesce(last_month, file_date), null))
            as last_open,
        max(if(role = 'history', coalesce(last_month, file_date), null)) as last_month
    from sources
    join deliveries using (delivery)
    where not superseded
    group by loan_id
)
select
    *,
    case
        when not has_history then 'It has no monthly rows.'
        when cancelled then 'It was cancelled.'
        when lacks_terms then 'Its issue month, amount, term or rate is missing or impossible.'
        when issue is null then 'No origination file has it yet.'
    end as set_aside,
    if(set_aside is null, issue // 12, null) as vintage,
    has_history and issue is null and not lacks_terms as waiting
from gathered;

-- Unreported loans are looked for up to the book's last month. A vintage that went quiet long ago
-- takes an earlier month that gives the same rows, so that new months leave it alone.
create table horizons as
select
    vintage,
    least(
        max(max(last_month)) over (), coalesce(max(last_open) + getvariable('carry_months') + 1, 0)
    )
        as horizon
from loans
where vintage is not null
group by vintage;

create table members as
select
    vintage, horizon, loan_id, loans.issue, issue_implied,
    coalesce(loans.first_month, loans.issue) as first_month,
    delivery, role, if(rebuilt, file_date, null) as file_date,
    row_count, first_line, last_line, received, defaulted, recovered
from sources
join loans using (loan_id)
join horizons using (vintage)
where not superseded;

insert into findings
select
    if(waiting, 'no_origination', 'no_history'), loan_id, null, 'set aside', set_aside,
    max(delivery), arg_max(first_line, delivery)
from sources
join loans using (loan_id)
where set_aside is not null and not superseded
group by all;

insert into findings
select 'restated', loan_id, null, 'dropped', 'A later delivery replaces it.', delivery, first_line
from sources
where superseded and not confirmed;

insert into findings
select 'unreadable', loan_id, null, 'quarantined', reason, delivery, source_line from quarantine;

-- What reaches no vintage. The rows read start from the reader's own count.
insert into ledger
select 'rows', 'read', sum(row_count + quarantined) from deliveries
union all select 'rows', 'quarantined', count(*) from quarantine
union all
select measure, entry, amount * sign
from (
    select 'read' as entry, 1 as sign, null::hugeint as rows, received, defaulted,
    recovered from versions
    union all
    select 'read', -1, row_count, received, defaulted, recovered from members
    union all
    select 'dropped', 1, row_count, received, defaulted, recovered from versions where repeated
    union all
    select 'dropped', 1, row_count, received, defaulted, recovered
    from sources join loans using (loan_id)
    where superseded or set_aside is not null
) unpivot (amount for measure in (rows, received, defaulted, recovered));
