# A shop's dashboard, on made-up sales. Copy it to svc.yaml in an empty folder, and run:
#
#   svc init                two weeks of sales, and the views
#   svc apply saturday      a day's sales arrive, with a few refunds and buyers who move
#   svc clean
#   svc query march         an estimate, although every new sale is in the same few groups
#   svc query bigDays       exact, because a filter on a total needs whole groups

setup:
  - { generate: shop }

tables:
  sale: { append: id }

views:
  # It has few groups and two joins, so svc samples its changed rows, as `sampleBy: sale.id` would.
  takings: |
    SELECT DATE(soldAt) AS day, region, category, COUNT(*) AS sales, SUM(amount) AS revenue
    FROM sale JOIN buyer ON buyer.id = sale.buyer JOIN product ON product.id = sale.product
    GROUP BY DATE(soldAt), region, category

  # With no join to spare, a sample would save nothing. Each clean keeps this one exact.
  daily: SELECT DATE(soldAt) AS day, COUNT(*) AS sales, SUM(amount) AS revenue FROM sale GROUP BY DATE(soldAt)

deltas:
  saturday:
    - { generate: shop, part: delta, day: 1 }
  sunday:
    - { generate: shop, part: delta, day: 2 }

queries:
  march: SELECT SUM(sales) AS sales, SUM(revenue) AS revenue FROM takings WHERE day >= '2025-03-01'
  basket: SELECT SUM(revenue) / SUM(sales) AS basket FROM takings WHERE day >= '2025-03-01'
  days: SELECT day, SUM(revenue) AS revenue FROM takings GROUP BY day
  regions: SELECT region, SUM(revenue) AS revenue FROM takings GROUP BY region
  categories: SELECT category, SUM(revenue) AS revenue FROM takings WHERE day >= '2025-03-01' GROUP BY category
  bigDays: SELECT COUNT(*) AS groupCount FROM takings WHERE revenue > 62000
  bestDay: SELECT MAX(revenue) AS revenue FROM daily
