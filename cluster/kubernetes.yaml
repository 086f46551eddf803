# A scheduler and its workers. IMAGE is any image with the pigou version that you run.
#
#   kubectl apply -f kubernetes.yaml
#   kubectl port-forward service/pigou-scheduler 8786:8786 &
#   pigou run study.toml --scheduler tcp://127.0.0.1:8786
apiVersion: apps/v1
kind: Deployment
metadata: { name: pigou-scheduler }
spec:
  replicas: 1
  selector: { matchLabels: { app: pigou, role: scheduler } }
  template:
    metadata: { labels: { app: pigou, role: scheduler } }
    spec:
      containers:
        - name: scheduler
          image: IMAGE
          command: [dask, scheduler, --port, "8786", --no-dashboard]
          ports: [{ containerPort: 8786 }]
---
apiVersion: v1
kind: Service
metadata: { name: pigou-scheduler }
spec:
  selector: { app: pigou, role: scheduler }
  ports: [{ port: 8786 }]
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: pigou-workers }
spec:
  replicas: 16
  selector: { matchLabels: { app: pigou, role: worker } }
  template:
    metadata: { labels: { app: pigou, role: worker } }
    spec:
      containers:
        - name: worker
          image: IMAGE
          command: [dask, worker, "tcp://pigou-scheduler:8786", --nthreads, "1", --no-dashboard]
          resources:
            requests: { cpu: "1", memory: 2Gi }
            limits: { memory: 4Gi }
---
# A Dask port runs any code that is sent to it, so only pigou's own pods may connect.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: pigou }
spec:
  podSelector: { matchLabels: { app: pigou } }
  policyTypes: [Ingress]
  ingress:
    - from: [{ podSelector: { matchLabels: { app: pigou } } }]
