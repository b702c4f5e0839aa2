# What an administrator would write to keep join.yaml's view in the ordinary table `summary`, and the paper's own IVM.
# Only `ways` and `apply` are timed. `svc bench tpcd` shows the fastest way, and `baselines` each of them.

key: [l_orderkey, l_linenumber]

# After the change. `summary` starts with the rows of the view's SELECT, and `restore` makes it as stale as `lineorders`.
# The log gets what triggers on the two tables would have written: a row for each changed record.
setup:
  - CREATE TABLE saved_rows LIKE summary
  - |
    INSERT INTO saved_rows
    SELECT v.* FROM lineorders v STRAIGHT_JOIN summary s ON s.l_orderkey = v.l_orderkey AND s.l_linenumber = v.l_linenumber
    WHERE (v.l_quantity, v.l_discount, v.o_totalprice, v.o_orderpriority)
       <> (s.l_quantity, s.l_discount, s.o_totalprice, s.o_orderpriority)
  - CREATE TABLE log (id BIGINT AUTO_INCREMENT PRIMARY KEY, orderkey INT, is_new BOOL)
  - CREATE TABLE saved_log LIKE log
  # New orders have the highest keys.
  - SELECT MAX(l_orderkey) INTO @last FROM lineorders
  - |
    INSERT INTO saved_log (orderkey, is_new)
    SELECT o_orderkey, TRUE FROM orders WHERE o_orderkey > @last
    UNION ALL SELECT l_orderkey, TRUE FROM lineitem WHERE l_orderkey > @last
    UNION ALL SELECT DISTINCT l_orderkey, FALSE FROM saved_rows
    UNION ALL SELECT l_orderkey, FALSE FROM saved_rows
  - CREATE TABLE changed (orderkey INT PRIMARY KEY)
  - INSERT INTO changed SELECT DISTINCT orderkey FROM saved_log
  # Any unchanged line of a changed order.
  - INSERT IGNORE INTO saved_rows SELECT s.* FROM changed STRAIGHT_JOIN summary s ON l_orderkey = orderkey WHERE orderkey <= @last

# The rows that a way can change. They are checked after its first run.
touched: SELECT s.* FROM changed STRAIGHT_JOIN summary s ON l_orderkey = orderkey

restore:
  - DELETE s FROM changed STRAIGHT_JOIN summary s ON l_orderkey = orderkey
  - INSERT INTO summary SELECT * FROM saved_rows
  - TRUNCATE TABLE log
  - INSERT INTO log SELECT * FROM saved_log
  - ANALYZE TABLE summary, log

# Both know that nothing is deleted, and which five columns an update can change.
ways:
  one upsert:
    - |
      INSERT INTO summary
      SELECT l.l_orderkey, l.l_linenumber, l.l_partkey, l.l_suppkey, l.l_quantity, l.l_extendedprice, l.l_discount,
             l.l_returnflag, l.l_shipdate, l.l_commitdate, l.l_receiptdate, l.l_shipinstruct, l.l_shipmode,
             o.o_custkey, o.o_orderstatus, o.o_totalprice, o.o_orderdate, o.o_orderpriority, o.o_shippriority
      FROM (SELECT DISTINCT orderkey FROM log ORDER BY orderkey) k
      STRAIGHT_JOIN orders o ON o.o_orderkey = orderkey
      STRAIGHT_JOIN lineitem l ON l.l_orderkey = orderkey
      ON DUPLICATE KEY UPDATE
        l_quantity = VALUES(l_quantity), l_extendedprice = VALUES(l_extendedprice), l_discount = VALUES(l_discount),
        o_totalprice = VALUES(o_totalprice), o_orderpriority = VALUES(o_orderpriority)
    - TRUNCATE TABLE log
  # This one also knows that a line arrives only with its order.
  an INSERT and an UPDATE:
    - START TRANSACTION
    - |
      INSERT INTO summary
      SELECT l_orderkey, l_linenumber, l_partkey, l_suppkey, l_quantity, l_extendedprice, l_discount,
             l_returnflag, l_shipdate, l_commitdate, l_receiptdate, l_shipinstruct, l_shipmode,
             o_custkey, o_orderstatus, o_totalprice, o_orderdate, o_orderpriority, o_shippriority
      FROM (SELECT DISTINCT orderkey FROM log WHERE is_new ORDER BY orderkey) k
      STRAIGHT_JOIN orders ON o_orderkey = orderkey
      STRAIGHT_JOIN lineitem ON l_orderkey = orderkey
    - |
      UPDATE (SELECT DISTINCT orderkey FROM log WHERE NOT is_new ORDER BY orderkey) k
      STRAIGHT_JOIN orders o ON o.o_orderkey = orderkey
      STRAIGHT_JOIN lineitem l ON l.l_orderkey = orderkey
      STRAIGHT_JOIN summary s ON s.l_orderkey = l.l_orderkey AND s.l_linenumber = l.l_linenumber
      SET s.l_quantity = l.l_quantity, s.l_extendedprice = l.l_extendedprice, s.l_discount = l.l_discount,
          s.o_totalprice = o.o_totalprice, s.o_orderpriority = o.o_orderpriority
    - COMMIT
    - TRUNCATE TABLE log

# The change-table method as the paper ran it: the updates lie in temporary tables in memory, with no index, and
# loading them is not timed. Each is joined to the other base table. The lines of a new order are all new, so only
# the updated orders need the second join.
paper:
  load:
    - SET SESSION max_heap_table_size = 17179869184
    - |
      CREATE TEMPORARY TABLE updated_orders ENGINE=MEMORY
      SELECT o_orderkey, o_custkey, o_orderstatus, o_totalprice, o_orderdate, o_orderpriority, o_shippriority
      FROM changed STRAIGHT_JOIN orders ON o_orderkey = orderkey WHERE orderkey <= @last
    - |
      CREATE TEMPORARY TABLE new_lines ENGINE=MEMORY
      SELECT l_orderkey, l_linenumber, l_partkey, l_suppkey, l_quantity, l_extendedprice, l_discount,
             l_returnflag, l_shipdate, l_commitdate, l_receiptdate, l_shipinstruct, l_shipmode
      FROM changed STRAIGHT_JOIN lineitem ON l_orderkey = orderkey
  apply:
    - START TRANSACTION
    - |
      INSERT INTO summary
      SELECT l.*, o.o_custkey, o.o_orderstatus, o.o_totalprice, o.o_orderdate, o.o_orderpriority, o.o_shippriority
      FROM new_lines l STRAIGHT_JOIN orders o ON o.o_orderkey = l.l_orderkey
      ON DUPLICATE KEY UPDATE
        l_quantity = VALUES(l_quantity), l_extendedprice = VALUES(l_extendedprice), l_discount = VALUES(l_discount),
        o_totalprice = VALUES(o_totalprice), o_orderpriority = VALUES(o_orderpriority)
    - |
      INSERT INTO summary
      SELECT l.l_orderkey, l.l_linenumber, l.l_partkey, l.l_suppkey, l.l_quantity, l.l_extendedprice, l.l_discount,
             l.l_returnflag, l.l_shipdate, l.l_commitdate, l.l_receiptdate, l.l_shipinstruct, l.l_shipmode,
             o.o_custkey, o.o_orderstatus, o.o_totalprice, o.o_orderdate, o.o_orderpriority, o.o_shippriority
      FROM updated_orders o STRAIGHT_JOIN lineitem l ON l.l_orderkey = o.o_orderkey
      ON DUPLICATE KEY UPDATE o_totalprice = VALUES(o_totalprice), o_orderpriority = VALUES(o_orderpriority)
    - COMMIT

end:
  - DROP TABLE summary, log, saved_log, saved_rows, changed
