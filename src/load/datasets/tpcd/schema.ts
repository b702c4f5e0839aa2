import { defineTable } from '../tables.js';

const MONEY = 'DECIMAL(15,2)';

export const REGION = defineTable('region', { r_regionkey: 'INT', r_name: 'CHAR(25)', r_comment: 'VARCHAR(152)' }, [
  'r_regionkey',
]);

export const NATION = defineTable(
  'nation',
  { n_nationkey: 'INT', n_name: 'CHAR(25)', n_regionkey: 'INT', n_comment: 'VARCHAR(152)' },
  ['n_nationkey'],
  [['n_regionkey']],
);

export const SUPPLIER = defineTable(
  'supplier',
  {
    s_suppkey: 'INT',
    s_name: 'CHAR(25)',
    s_address: 'VARCHAR(40)',
    s_nationkey: 'INT',
    s_phone: 'CHAR(15)',
    s_acctbal: MONEY,
    s_comment: 'VARCHAR(101)',
  },
  ['s_suppkey'],
  [['s_nationkey']],
);

export const CUSTOMER = defineTable(
  'customer',
  {
    c_custkey: 'INT',
    c_name: 'VARCHAR(25)',
    c_address: 'VARCHAR(40)',
    c_nationkey: 'INT',
    c_phone: 'CHAR(15)',
    c_acctbal: MONEY,
    c_mktsegment: 'CHAR(10)',
    c_comment: 'VARCHAR(117)',
  },
  ['c_custkey'],
  [['c_nationkey']],
);

export const PART = defineTable(
  'part',
  {
    p_partkey: 'INT',
    p_name: 'VARCHAR(55)',
    p_mfgr: 'CHAR(25)',
    p_brand: 'CHAR(10)',
    p_type: 'VARCHAR(25)',
    p_size: 'INT',
    p_container: 'CHAR(10)',
    p_retailprice: MONEY,
    p_comment: 'VARCHAR(23)',
  },
  ['p_partkey'],
);

export const PARTSUPP = defineTable(
  'partsupp',
  {
    ps_partkey: 'INT',
    ps_suppkey: 'INT',
    ps_availqty: 'INT',
    ps_supplycost: MONEY,
    ps_comment: 'VARCHAR(199)',
  },
  ['ps_partkey', 'ps_suppkey'],
  [['ps_suppkey']],
);

/** The six tables that no delta changes. */
export const DIMENSIONS = [REGION, NATION, SUPPLIER, CUSTOMER, PART, PARTSUPP];

export const ORDERS = defineTable(
  'orders',
  {
    o_orderkey: 'INT',
    o_custkey: 'INT',
    o_orderstatus: 'CHAR(1)',
    o_totalprice: MONEY,
    o_orderdate: 'DATE',
    o_orderpriority: 'CHAR(15)',
    o_clerk: 'CHAR(15)',
    o_shippriority: 'INT',
    o_comment: 'VARCHAR(79)',
  },
  ['o_orderkey'],
  [['o_custkey']],
);

export const LINEITEM = defineTable(
  'lineitem',
  {
    l_orderkey: 'INT',
    l_partkey: 'INT',
    l_suppkey: 'INT',
    l_linenumber: 'INT',
    l_quantity: MONEY,
    l_extendedprice: MONEY,
    l_discount: MONEY,
    l_tax: MONEY,
    l_returnflag: 'CHAR(1)',
    l_linestatus: 'CHAR(1)',
    l_shipdate: 'DATE',
    l_commitdate: 'DATE',
    l_receiptdate: 'DATE',
    l_shipinstruct: 'CHAR(25)',
    l_shipmode: 'CHAR(10)',
    l_comment: 'VARCHAR(44)',
  },
  ['l_orderkey', 'l_linenumber'],
  [['l_partkey', 'l_suppkey'], ['l_suppkey']],
);

/** One row per line item, with what the complex views read from the tables it refers to. */
export const SALES = defineTable(
  'sales',
  {
    l_orderkey: 'INT',
    l_linenumber: 'INT',
    l_partkey: 'INT',
    l_suppkey: 'INT',
    l_quantity: MONEY,
    l_extendedprice: MONEY,
    l_discount: MONEY,
    l_returnflag: 'CHAR(1)',
    l_shipdate: 'DATE',
    l_commitdate: 'DATE',
    l_receiptdate: 'DATE',
    o_custkey: 'INT',
    o_orderstatus: 'CHAR(1)',
    o_totalprice: MONEY,
    o_orderdate: 'DATE',
    o_orderpriority: 'CHAR(15)',
    o_shippriority: 'INT',
    o_comment: 'VARCHAR(79)',
    c_name: 'VARCHAR(25)',
    c_phone: 'CHAR(15)',
    c_acctbal: MONEY,
    c_mktsegment: 'CHAR(10)',
    c_nation: 'VARCHAR(25)',
    s_name: 'VARCHAR(25)',
    s_nation: 'VARCHAR(25)',
    s_region: 'VARCHAR(25)',
    p_name: 'VARCHAR(55)',
    ps_supplycost: MONEY,
  },
  ['l_orderkey', 'l_linenumber'],
  [['o_custkey'], ['l_suppkey'], ['o_orderdate']],
);
