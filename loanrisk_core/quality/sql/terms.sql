-- The fixed fields of one shard's loans. Reads `members` and `staged`.

create table first_reports as
select staged.*, role, issue, issue_implied, first_month, file_date, 1 as copy
from staged
join (
    select *, if(file_date is null and role = 'history', first_month, -1) as wanted from members
) members
    on members.loan_id = staged.loan_id
    and members.delivery = staged.delivery
    and members.wanted = coalesce(staged.month, -1);

-- Where there are several, content settles a tie, so that the order of rows does not matter.
update first_reports
set copy = ranked.copy
from (
    select
        delivery, source_line,
        row_number() over (
            partition by loan_id, role
            order by delivery desc, coalesce(begin_balance, end_balance) desc, content, source_line
        ) as copy
    from (
        select *, hash(*columns(* exclude (delivery, source_line, supplied))) as content
        from first_reports
        where loan_id in (
            select loan_id from first_reports group by loan_id, role having count(*) > 1
        )
    )
) ranked
where first_reports.delivery = ranked.delivery and first_reports.source_line = ranked.source_line;

insert into findings
select '2', loan_id, null, 'dropped', 'The file lists the loan twice.', delivery, source_line
from first_reports
where kind <> 'monthly' and copy > 1;

insert into ledger
select 'rows', if(copy = 1, 'kept', 'dropped'), count(*)
from first_reports where role = 'terms' group by all
union all
select measure, 'dropped', amount
from (
    select count(*)::hugeint as rows, sum(millionths(amount_received)) as received,
           sum(millionths(defaulted)) as defaulted, sum(millionths(recovery)) as recovered
    from first_reports
    where file_date is not null and copy > 1
) unpivot (amount for measure in (rows, received, defaulted, recovered))
union all
select measure, 'read', amount
from (
    select sum(row_count) as rows, sum(received) as received, sum(defaulted) as defaulted,
           sum(recovered) as recovered
    from members
) unpivot (amount for measure in (rows, received, defaulted, recovered));

-- A loan's own first report comes before what its origination or borrower file says.
create table terms as
with joined as (
    select
        own.loan_id, own.issue, own.first_month, own.file_date, own.issue_implied,
        own.delivery, own.source_line,
        coalesce(own.first_payment_month, other.first_payment_month, own.issue + 1)
            as first_payment,
        coalesce(
            positive(own.original_balance),
            if(own.month <= first_payment, positive(own.begin_balance), null),
            positive(other.original_balance)
        ) as lent,
        coalesce(positive(own.begin_balance), positive(own.end_balance)) as first_balance,
        coalesce(own.coupon, other.coupon, own.current_coupon) as rate,
        coalesce(positive(own.term_months), positive(other.term_months)) as term,
        coalesce(positive(own.payment), positive(other.payment)) as instalment,
        greatest(coalesce(own.interest_only_months, other.interest_only_months), 0)
            as interest_only,
        coalesce(
            positive(own.amortization_months), positive(other.amortization_months),
            at_least(term - interest_only, 1)
        ) as amortization,
        coalesce(own.adjustable, other.adjustable, false) as adjustable,
        {descriptive},
        {{
            'purpose': own.purpose, 'grade': own.grade, 'term': own.term_months,
            'region': own.region, 'lent': own.original_balance, 'issue': own.issue_month,
            'rate': own.current_coupon
        }} as first_report,
        if(other.kind = 'outcome', {{
            'lent': other.original_balance, 'interest': other.interest_paid,
            'closed': other.exit is not null, 'last_payment': other.last_payment_month,
            'delivery': other.delivery, 'line': other.source_line
        }}, null) as borrower_file
    from (from first_reports where role = 'history' and copy = 1) own
    left join (from first_reports where role = 'terms' and copy = 1) other using (loan_id)
)
select
    (row_number() over (order by loan_id))::integer as loan,
    * exclude (lent, first_balance, rate, term, instalment, interest_only, amortization),
    coalesce(lent, first_balance) as original_balance,
    rate as coupon,
    term as term_months,
    coalesce(instalment, round(level_payment(lent, rate, amortization), 2)) as payment,
    interest_only as interest_only_months,
    lent is not null as has_schedule
from joined
order by loan;

insert into findings
select
    '9', loan_id, first_month, 'flagged',
    'Missing: ' || concat_ws(
        ', ', if(coupon is null, 'rate', null), if(term_months is null, 'term', null)
    ) || '.',
    delivery, source_line
from terms
where coupon is null or term_months is null;

create view outcomes as
select loan, first_reports.*
from first_reports
join terms using (loan_id)
where first_reports.file_date is not null and copy = 1;

-- In order of precedence, should a month's rows disagree.
create type exit as enum ('default', 'paid', 'removed');

-- Rule 9 is applied here, so that the fixed fields need not travel any further.
create macro changed(name, field, value, first, supplied, exit) as if(
    value is distinct from first
        and (value is not null or exit is null and contains(supplied, ' ' || field || ' ')),
    name, null
);

create view monthly_rows as
select
    loan, staged.delivery, staged.source_line, month, age,
    exit::exit as exit,
    if(defaulted > rounding or charge_off_flag, 'default', exit)::exit as closing,
    months_late, max_months_late, days_past_due, charge_off_flag,
    begin_balance, end_balance, amount_due, scheduled_principal, staged.payment,
    amount_received, principal_paid, interest_paid, fees_paid,
    defaulted, recovery, recovery_cost, net_loss, loss_known_month,
    current_coupon, remaining_months, modified, forbearance, rounding,
    coalesce(
        changed('purpose', 'purpose', staged.purpose, first_report.purpose, supplied, exit),
        changed('grade', 'grade', staged.grade, first_report.grade, supplied, exit),
        changed('region', 'region', staged.region, first_report.region, supplied, exit),
        changed('issue month', 'issue_month', issue_month, first_report.issue, supplied, exit),
        changed(
            'amount', 'original_balance', staged.original_balance, first_report.lent, supplied, exit
        ),
        changed('term', 'term_months', staged.term_months, first_report.term, supplied, exit),
        if(
            terms.adjustable, null,
            changed('rate', 'coupon', current_coupon, first_report.rate, supplied, exit)
        )
    ) as changed
from staged
semi join members using (loan_id, delivery)
join terms using (loan_id)
where kind = 'monthly';
