# The paper's complex views: ten TPC-D queries over `sales`, the denormalized table with one row per line item.
# The paper does not print their SQL. At a small scale several of the queries have too few groups to sample, so the
# comment on each view says how it departs from the query of the same number in queries.yaml.

setup:
  - { generate: tpcd, scale: 0.05, skew: 2, layout: denormalized }

views:
  # The two dates are years apart; with a single date only one line in 200 is left.
  v3:
    sql: |
      SELECT l_orderkey, o_orderdate, o_shippriority, SUM(l_extendedprice * (1 - l_discount)) AS revenue
      FROM sales
      WHERE c_mktsegment = 'BUILDING' AND o_orderdate < '1998-03-15' AND l_shipdate > '1992-09-15'
      GROUP BY l_orderkey, o_orderdate, o_shippriority

  # Also by order date, over five years. On one table, "orders with a late line" is a distinct count.
  v4:
    sql: |
      SELECT o_orderdate, o_orderpriority, COUNT(DISTINCT l_orderkey) AS order_count
      FROM sales
      WHERE o_orderdate >= '1993-01-01' AND o_orderdate < '1998-01-01' AND l_commitdate < l_receiptdate
      GROUP BY o_orderdate, o_orderpriority

  # Also by order date, over five years and in every region.
  v5:
    sql: |
      SELECT s_region, s_nation, o_orderdate, SUM(l_extendedprice * (1 - l_discount)) AS revenue
      FROM sales
      WHERE c_nation = s_nation AND o_orderdate >= '1993-01-01' AND o_orderdate < '1998-01-01'
      GROUP BY s_region, s_nation, o_orderdate
    sampleBy: [s_region, s_nation, o_orderdate] # whole groups, as in the paper, where svc would keep the view exact

  # By order date instead of year.
  v9:
    sql: |
      SELECT s_nation, o_orderdate, SUM(l_extendedprice * (1 - l_discount) - ps_supplycost * l_quantity) AS profit
      FROM sales
      WHERE p_name LIKE '%green%'
      GROUP BY s_nation, o_orderdate
    sampleBy: [s_nation, o_orderdate]

  # Over two years instead of a quarter, and without the customer's address and comment.
  v10:
    sql: |
      SELECT o_custkey, c_name, c_acctbal, c_phone, c_nation, SUM(l_extendedprice * (1 - l_discount)) AS revenue
      FROM sales
      WHERE o_orderdate >= '1993-01-01' AND o_orderdate < '1995-01-01' AND l_returnflag = 'R'
      GROUP BY o_custkey, c_name, c_acctbal, c_phone, c_nation

  # The inner query, orders per customer; the outer histogram is a query on it. Each order has exactly one first
  # line. Customers without orders are not in `sales`.
  v13:
    sql: |
      SELECT o_custkey, COUNT(*) AS order_count
      FROM sales
      WHERE l_linenumber = 1 AND o_comment NOT LIKE '%special%requests%'
      GROUP BY o_custkey

  # The inner query, over a year instead of a quarter.
  v15:
    sql: |
      SELECT l_suppkey, SUM(l_extendedprice * (1 - l_discount)) AS total_revenue
      FROM sales
      WHERE l_shipdate >= '1996-01-01' AND l_shipdate < '1997-01-01'
      GROUP BY l_suppkey
    sampleBy: l_suppkey

  # A lower threshold. On one table the subquery is a HAVING clause.
  v18:
    sql: |
      SELECT c_name, o_custkey, l_orderkey, o_orderdate, o_totalprice, SUM(l_quantity) AS total_quantity
      FROM sales
      GROUP BY c_name, o_custkey, l_orderkey, o_orderdate, o_totalprice
      HAVING SUM(l_quantity) > 150

  # For the suppliers of every nation. The subqueries read other suppliers' lines, which the hash cannot filter.
  v21:
    sql: |
      SELECT late.l_suppkey, late.s_name, COUNT(*) AS numwait
      FROM sales AS late
      WHERE late.o_orderstatus = 'F' AND late.l_receiptdate > late.l_commitdate
        AND EXISTS (
          SELECT * FROM sales AS other WHERE other.l_orderkey = late.l_orderkey AND other.l_suppkey <> late.l_suppkey
        )
        AND NOT EXISTS (
          SELECT * FROM sales AS other_late
          WHERE other_late.l_orderkey = late.l_orderkey AND other_late.l_suppkey <> late.l_suppkey
            AND other_late.l_receiptdate > other_late.l_commitdate
        )
      GROUP BY late.l_suppkey, late.s_name

  # By a longer prefix of the phone number, in every country. "No orders" is "none since April 1998", or no delta
  # would change the view. It reads `customer`, because `sales` lacks those who never ordered.
  v22:
    sql: |
      SELECT phone_prefix, COUNT(*) AS numcust, SUM(c_acctbal) AS totacctbal
      FROM (
        SELECT SUBSTRING(c_phone, 1, 5) AS phone_prefix, c_acctbal
        FROM customer
        WHERE c_acctbal > (SELECT AVG(funded.c_acctbal) FROM customer AS funded WHERE funded.c_acctbal > 0)
          AND NOT EXISTS (SELECT * FROM sales WHERE o_custkey = c_custkey AND o_orderdate >= '1998-04-01')
      ) AS lapsed
      GROUP BY phone_prefix

deltas:
  refresh:
    - { generate: tpcd, scale: 0.05, skew: 2, layout: denormalized, part: delta, updates: 0.1 }

queries:
  unshipped: SELECT SUM(revenue) AS revenue FROM v3 WHERE o_orderdate >= '1995-01-01'
  lateOrders: SELECT o_orderpriority, SUM(order_count) AS order_count FROM v4 GROUP BY o_orderpriority
  localRevenue: SELECT s_region, SUM(revenue) AS revenue FROM v5 GROUP BY s_region
  profit: SELECT SUM(profit) AS profit FROM v9 WHERE o_orderdate < '1996-01-01'
  returned: SELECT AVG(revenue) AS revenue FROM v10
  regulars: SELECT COUNT(*) AS customers FROM v13 WHERE order_count >= 20
  supplierRevenue: SELECT AVG(total_revenue) AS revenue FROM v15
  largeOrders: SELECT COUNT(*) AS large_orders FROM v18
  waits: SELECT SUM(numwait) AS waits FROM v21
  lapsedBalance: SELECT SUM(totacctbal) AS balance FROM v22
