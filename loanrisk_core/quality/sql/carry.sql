-- Rules 4 and 5. A live loan that goes unreported stands still for a few months, then leaves the
-- pool. The rows are the same whether or not it comes back, which keeps them point in time.

create table silences as
select
    *,
    if(next_month is null, '4', '5') as rule,
    coalesce(next_month, (select max(horizon) from members) + 1) - month - 1 as missing
from months
where months_late is not null and missing > 0;

create table carried as
select *, unnest(range(1, least(missing, getvariable('carry_months')) + 1))::integer as step
from silences;

insert into found
select
    rule, loan, month + 1, if(getvariable('carry_months') > 0, 'created', 'flagged'),
    if(
        missing > getvariable('carry_months'),
        'Unreported for too long to carry, so it left the pool with ' || money(end_balance) || '.',
        'Carried from this report for ' || missing || if(missing = 1, ' month.', ' months.')
    ),
    delivery, source_line
from silences;

-- The ledger is made up from the finished rows, so that it tests all that came before.
insert into ledger
select split_part(name, ' ', 1), split_part(name, ' ', 2), amount
from (
    select
        count(*) filter (provenance = 'reported')::hugeint as "rows kept",
        count(*) filter (provenance = 'reconstructed') + (select count(*) from carried)
            as "rows created",
        sum(millionths(received)) as "received kept",
        sum(millionths(recovered)) as "recovered kept",
        sum(millionths(defaulted)) filter (stated_default > 0) as "defaulted kept",
        sum(millionths(defaulted)) filter (not coalesce(stated_default > 0, false))
            as "defaulted created",
        sum(millionths(stated_default)) filter (state <> 'D' or stated_default < 0)
            as "defaulted dropped",
        sum(millionths(begin_balance)) filter (month = first_month) as "principal read",
        sum(
            millionths(
                scheduled_principal + prepaid + defaulted + if(next_month is null, end_balance, 0)
            )
        )
            as "principal kept",
        sum(millionths(removed)) as "principal dropped"
    from months
    join (select loan, first_month from terms) using (loan)
) unpivot (amount for name in (columns(*)));

insert into months by name
select
    loan, state, months_late, end_balance, coupon, modified, forbearance,
    month + step as month,
    age + step as age,
    months_late as from_months_late,
    end_balance as begin_balance,
    0 as scheduled_principal,
    0 as prepaid,
    0 as defaulted,
    at_least(remaining_months - step, 0) as remaining_months,
    'created' as provenance
from carried;

insert into findings
select rule, loan_id, month, action, detail, found.delivery, found.source_line
from found
join terms using (loan);
